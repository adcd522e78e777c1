"""How much of a book's risk some hedges remove, and what is left."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import coverage_level
from mortality_engine.errors import MortalityError, warn
from mortality_engine.hedging.book import BookPaths, BookSwap
from mortality_engine.hedging.hedge import FEWEST_PATHS, Hedge
from mortality_engine.hedging.payoff import IndexPayoff
from mortality_engine.models.groups.group import group_behind
from mortality_engine.projection.projection import Projection
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.reserving.dates import moment_of
from mortality_engine.threads import single_threaded
from mortality_engine.valuation.valuation import Valuation

_RESAMPLES, _OF_RESAMPLES = 100, 104  # the second keeps these random numbers apart from all others of the same seed
_FEWEST_BEYOND = 5  # paths past the value at risk
_TAIL = ("var_unhedged", "var_hedged", "var_removed")
_MEASURES = ("premium", "sd_unhedged", "sd_hedged", "variance_removed", "left_by_basis", "left_by_own_lives", *_TAIL)


def hedge_effectiveness(valuation: Valuation, hedges: Hedge | Sequence[Hedge], level: float = 0.995) -> pd.DataFrame:
    """The notionals that leave a book's cost over its whole run-off with the least variance, and what they remove.

    Parameters
    ----------
    valuation
        A book that is valued on projections.
    hedges
        Priced instruments, with the same number of paths and the same seed. An index must be one of the book's own
        projections or, for basis risk between populations, come from the same `fit_group`.
    level
        Of the value at risk, which is measured from the mean.

    Returns
    -------
    pandas.DataFrame
        The `value` and `standard_error` of each notional, the present value of their `premium`, and the standard
        deviation (`sd_`) and value at risk (`var_`) without and with them. `variance_removed`, `left_by_basis` (other
        populations, ages and terms) and `left_by_own_lives` are shares of the variance, and add up to 1.

    Examples
    --------
    >>> import mortality_engine as me
    >>> projection = me.fit(me.synthetic_data(), "lc", ages=(60, 89)).project(30)
    >>> policy = {"id": "A", "product": "annuity", "sex": "M", "age": 65, "benefit": 100, "count": 500}
    >>> book = me.value_policies(pd.DataFrame([policy]), projection, 0.03, "2026-01-01")
    >>> round(float(hedge_effectiveness(book, me.book_swap(book)).loc["variance_removed", "value"]), 9)
    1.0
    """
    hedges, level = _checked(hedges), coverage_level(level)
    book = _paths_of(valuation, hedges)
    gains, premiums = zip(*(_gains(hedge, book) for hedge in hedges), strict=True)
    values = np.stack([book.total, *gains], axis=1)  # shaped (part, the book and then each hedge, path)
    _check_independent(values.sum(axis=0))
    n_paths, rng = book.n_paths, np.random.default_rng([book.seed, _OF_RESAMPLES])
    with single_threaded():
        best = _measures(values, np.array(premiums), level)
        resampled = [
            _measures(values.take(rng.integers(n_paths, size=n_paths), axis=2), np.array(premiums), level)
            for _ in range(_RESAMPLES)
        ]
    names = [*(f"notional {number}: {hedge.payoff.label}" for number, hedge in enumerate(hedges, 1)), *_MEASURES]
    columns = {"value": best, "standard_error": np.std(resampled, axis=0, ddof=1)}
    table = pd.DataFrame(columns, pd.Index(names, name="figure"))
    # The prices are simulated too. Their errors are added as if they all went the same way.
    of_prices = np.abs(best[: len(hedges)]) @ [_premium_error(h, p) for h, p in zip(hedges, premiums, strict=True)]
    table.loc["premium", "standard_error"] = math.hypot(columns["standard_error"][len(hedges)], of_prices)
    if n_paths < (needed := math.ceil(_FEWEST_BEYOND / min(level, 1 - level) - 1e-6)):
        warn(f"The value at risk at {100 * level:g}% is unresolved on {n_paths:,} paths. It needs {needed:,}.")
        table.loc[list(_TAIL)] = math.nan
    return table


def _checked(given: Hedge | Sequence[Hedge]) -> list[Hedge]:
    hedges = list(given) if isinstance(given, Sequence) else [given]
    if not hedges or not all(isinstance(hedge, Hedge) for hedge in hedges):
        raise MortalityError("Give one or more priced hedges, such as longevity_swap returns.")
    if len({(hedge.payoff.n_paths, hedge.payoff.seed) for hedge in hedges}) > 1:
        raise MortalityError("The hedges are on different paths. Give them all the same number of paths and seed.")
    if unresolved := [hedge for hedge in hedges if hedge.paths_needed]:
        label, needed = unresolved[0].payoff.label, unresolved[0].paths_needed
        raise MortalityError(f"The {label} is unresolved, and so is its effect. Simulate {needed:,} paths or more.")
    if hedges[0].payoff.n_paths < (needed := FEWEST_PATHS * len(hedges)):
        raise MortalityError(f"The notionals of {len(hedges)} hedges need at least {needed:,} paths. Simulate more.")
    return hedges


def _paths_of(valuation: Valuation, hedges: list[Hedge]) -> BookPaths:
    book = BookPaths(valuation, hedges[0].payoff.n_paths, hedges[0].payoff.seed)
    for swap in (hedge.payoff for hedge in hedges if isinstance(hedge.payoff, BookSwap)):
        # A worksheet that has lost a handle makes the same valuation again.
        if (swap.book.valuation.total, swap.book.valuation.settings) != (valuation.total, valuation.settings):
            raise MortalityError("The book_swap is on another book or basis. Make it from this valuation.")
        book = swap.book
    return book


def _gains(hedge: Hedge, book: BookPaths) -> tuple[FloatArray, float]:
    """The floating leg on the book's paths and its curve, shaped (part, path), and the premium."""
    if not isinstance(payoff := hedge.payoff, IndexPayoff):
        return book.annuities, hedge.fixed_leg - hedge.floating_leg
    valuation = book.valuation
    if (times := payoff.year + payoff.times - moment_of(valuation.valuation_date)).min() <= 0:
        raise MortalityError(
            f"The {payoff.label} starts in {payoff.year}, and pays before the valuation date. Give it the year "
            f"{valuation.first_year}."
        )
    discount = payoff.notional * valuation.curve.discount(times)
    floating = discount @ _joint_rates(payoff, book)
    premium = float(discount @ (hedge.fixed_rates - payoff.rates.mean(axis=1)))
    return np.array([floating, np.zeros(floating.size)]), premium


def _joint_rates(payoff: IndexPayoff, book: BookPaths) -> FloatArray:
    """The index's rates in the same futures as the book's. Equal seeds alone would invent a correlation."""
    index = payoff.scenarios.projection
    projections = {**book.projections, "the index": index}
    laws = {(p.settings.get("shocks"), p.settings.get("dynamics")) for p in projections.values()}
    if group_behind(projections) and len(laws) == 1:
        return payoff.rates
    same = [label for label, projection in book.projections.items() if _identity(projection) == _identity(index)]
    if not same:
        raise MortalityError(
            f"The {payoff.label} is on a projection whose paths do not go with the book's. Use one of the book's own, "
            "or fit the populations with fit_group and project them together."
        )
    if len(set(map(_identity, book.projections.values()))) > 1:
        warn(
            "The book's projections were fitted apart, and their paths move almost as one. That overstates the risk "
            "removed. For the basis risk between them, use fit_group."
        )
    paths = book.sources[same[0]]
    return payoff.rates if isinstance(paths, Scenarios) else payoff.rates_on(paths)


def _identity(projection: Projection) -> str:
    settings = {name: value for name, value in projection.settings.items() if name != "horizon"}
    return repr([projection.fit.data.fingerprint, settings, projection.member and projection.member.mix])


def _check_independent(totals: FloatArray) -> None:
    if not np.ptp(totals[0]) > 1e-12 * np.abs(totals[0]).max():
        raise MortalityError("The book costs the same on every path, so it has no risk to hedge.")
    if np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(totals[1:])))[0] < 1e-12:
        raise MortalityError("One of the hedges pays what the others do, so no notionals are best. Leave one out.")


def _premium_error(hedge: Hedge, premium: float) -> float:
    error = float(hedge.summary()["standard_error"]["premium_bp"])
    return abs(premium / hedge.premium_bp) * error if hedge.premium_bp else 0.0


def _measures(values: FloatArray, premiums: FloatArray, level: float) -> FloatArray:
    """The notionals, and then `_MEASURES`.

    The two parts are independent, so their variances are added. Their covariance in the sample would be only noise,
    which in a small book would swamp the notionals.
    """
    parts = values - values.mean(axis=2, keepdims=True)
    both = np.hstack(list(parts))
    scale = np.maximum(both[1:].std(axis=1), 1e-300)
    notionals = np.linalg.lstsq((both[1:] / scale[:, None]).T, both[0])[0] / scale
    cost, left = parts[:, 0], parts[:, 0] - notionals @ parts[:, 1:]
    # Notionals that are fitted to these same paths flatter the hedge, by a degree of freedom each.
    before, after = cost.var(axis=1, ddof=1).sum(), left.var(axis=1, ddof=1 + notionals.size)
    spread = math.sqrt(before), math.sqrt(after.sum()), 1 - after.sum() / before, *(after / before)
    unhedged, hedged = np.quantile([cost.sum(axis=0), left.sum(axis=0)], level, axis=1, method="inverted_cdf")
    return np.array([*notionals, notionals @ premiums, *spread, unhedged, hedged, 1 - hedged / (unhedged or math.nan)])
