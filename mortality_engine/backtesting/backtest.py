"""Backtests: fit to the years up to an origin, forecast the years after it, and score the forecasts."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortality_engine.backtesting import density, scores
from mortality_engine.backtesting.candidates import Model, Run, candidates, run_all
from mortality_engine.backtesting.outcomes import checked_interest, checked_simulation
from mortality_engine.backtesting.split import FEWEST_DEATHS, Scorer, Split
from mortality_engine.backtesting.study import Study, origin_range, studied
from mortality_engine.checks import choice, counted, coverage_level, spans, whole_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError
from mortality_engine.internal import internal
from mortality_engine.models.design import MIN_YEARS
from mortality_engine.notebook import plots
from mortality_engine.notebook.tables import shown_as
from mortality_engine.projection.projection import MAX_HORIZON

if TYPE_CHECKING:
    from matplotlib.figure import Figure
SIGNIFICANCE = 0.05
# Each design of Dowd and others (2010): what it holds fixed, and what it runs along.
DESIGNS = {"contracting": ("year", "origin"), "expanding": ("origin", "year"), "fixed": ("horizon", "year")}
_COVERAGE_LEEWAY = 0.05


def backtest(
    data: MortalityData,
    models: Model | Sequence[Model] = "lc",
    origin: int | tuple[int, int] | None = None,
    horizon: int = 10,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    window: int | None = None,
    step: int = 1,
    level: float = 0.9,
    quantity: str = "m",
    rank_by: str = "crps",
    price_ages: Sequence[int] | None = None,
    interest: float = 0.03,
    scenarios: int = 1000,
    seed: int = 1,
    **options: Any,
) -> "Backtest":
    """Fit models to the years up to an origin, and score their forecasts of the years after it.

    Nothing after the origin reaches a fit or a central forecast. A model that fails at any origin is listed with the
    reason and no rank.

    Parameters
    ----------
    data
        Deaths and exposure, or rates alone for the models that take them.
    models
        One model or a list. Each is a name as in `fit`, a `Structure`, or a mapping such as
        ``{"model": "lc", "shocks": "kou"}``, which may hold options of `fit` and `Fit.project`, a ``window`` and a
        ``label``.
    origin
        The last year that a model sees, or an inclusive range of them. By default, the last year less the horizon.
    horizon
        The years to forecast from each origin, as far as the data reach.
    ages, years
        Inclusive ranges of the data to use.
    window
        The number of years fitted. By default, all up to the origin.
    step
        Years from one origin to the next.
    level
        The probability that an interval holds.
    quantity
        ``"m"`` or ``"q"``, for the errors that are not on the log scale.
    rank_by
        ``"crps"``, ``"log_rmse"``, ``"interval_score"``, ``"rmse"``, ``"mae"`` or ``"mape"``. `Backtest.scores` defines
        them.
    price_ages, interest
        The ages and the rate at which forecast premiums are set against realised ones. By default, those of 25, 35 ...
        85 that are in range.
    scenarios, seed
        The paths behind CRPS, the density tests and the limits of premiums.
    **options
        Any of `fit` and `Fit.project`. Each goes to the models that take it, and the notes name the others.

    Returns
    -------
    Backtest
        Start with its `statement` and `ranking`.

    References
    ----------
    The designs are those of Dowd and others (2010).

    Examples
    --------
    >>> import mortality_engine as me
    >>> result = me.backtest(me.synthetic_data(), ["cbd", "apc"], 2009, 10, ages=(55, 89), window=30)
    >>> result.ranking.index[0]
    'apc'
    """
    data = studied(data, ages, years, options)
    window = None if window is None else whole_number(window, "The window", MIN_YEARS)
    entrants = candidates(models, window, options)
    horizon, step = whole_number(horizon, "The horizon", 1, MAX_HORIZON), whole_number(step, "The step", 1)
    horizons = _horizons(data, origin, horizon, step, window)
    quantity, rank_by = choice(quantity, "mq", "quantity"), choice(rank_by, scores.LOSSES, "measure to rank by")
    level, interest = coverage_level(level), checked_interest(interest)
    scenarios, seed = checked_simulation(scenarios, seed)
    priced = _price_ages(data, price_ages, max(horizons.values()))
    scorer = Scorer(data, level, quantity, priced, interest, scenarios, seed)
    settings = {
        "origin": spans(horizons),
        "horizon": horizon,
        "window": window or "all years to the origin",
        "step": step,
        "level": level,
        "quantity": quantity,
        "rank_by": rank_by,
        "price_ages": priced,
        "interest": interest,
        "scenarios": scenarios,
        "seed": seed,
    }
    return Backtest(data, run_all(scorer, entrants, data, horizons, "Backtesting"), settings)


def _horizons(data: MortalityData, origin: Any, horizon: int, step: int, window: int | None) -> dict[int, int]:
    """The years to forecast from each origin that has any to score."""
    start, end = int(data.years[0]), int(data.years[-1])
    first, last = origin_range(end - horizon if origin is None else origin)
    if last >= end:
        raise MortalityError(
            f"The origin {last} leaves nothing to score: the data end in {end}. Choose an earlier one."
        )
    if first - start + 1 < (needed := window or MIN_YEARS):
        raise MortalityError(
            f"The origin {first} leaves fewer than {needed} years to fit: the data start in {start}. "
            "Choose a later origin, or a shorter window or horizon."
        )
    weighted = data.years[data.weights_array.any(axis=0)]
    origins = [
        year for year in range(first, last + 1, step) if ((weighted > year) & (weighted <= year + horizon)).any()
    ]
    if not origins:
        raise MortalityError(f"No year after {first} within the horizon has any weight. Choose another origin.")
    return {year: min(horizon, end - year) for year in origins}


def _price_ages(data: MortalityData, given: Sequence[int] | None, term: int) -> tuple[int, ...]:
    """The ages at which to price: those given, or else 25, 35 ... 85 as far as the term fits within the data."""
    first, last = int(data.ages[0]), int(data.ages[-1])
    if given is None:
        return tuple(age for age in range(25, 86, 10) if first <= age <= last - term + 1) or (first,)
    if not (chosen := {whole_number(age, "An age to price", first, last) for age in np.ravel(given).tolist()}):
        raise MortalityError("Give at least one age to price.")
    return tuple(sorted(chosen))


@internal("origins", "scored_cells")
@shown_as("statement", "ranking")
class Backtest(Study):
    """The result of `me.backtest`. Errors are forecast less observed, and percentages are fractions.

    Attributes
    ----------
    data
        The data within the chosen ages and years.
    notes
        What was left out or assumed, and each model's warnings.

    Examples
    --------
    >>> import mortality_engine as me
    >>> result = me.backtest(me.synthetic_data(), ["lc", "cbd"], (2004, 2009), step=5, ages=(60, 79), window=30)
    >>> result.ranking["rank"].to_dict()
    {'cbd': 1.0, 'lc': 2.0}
    """

    def __init__(self, data: MortalityData, runs: Sequence[Run[Split]], settings: Mapping[str, Any]) -> None:
        super().__init__(data, runs, settings, ())
        cells = self.scored_cells[self.scored_cells["model"] == self.scored_cells["model"].iloc[0]]
        self.origins = sorted(set(cells["origin"]))
        if cut := [year for year in self.origins if year + settings["horizon"] > data.years[-1]]:
            self.notes += (f"Forecasts from {spans(cut)} stop short of the horizon, where the data end.",)
        if not data.has_exposure:
            self.notes += (
                "With no exposure, the intervals hold no sampling noise, and total deaths are the sum of the rates. "
                "MPE, MAPE and the scores on the log scale leave out any rate of zero.",
            )
        elif empty := int((cells["deaths"] < FEWEST_DEATHS).sum()):
            self.notes += (
                f"Scores on the log scale take half a death in {counted(empty, 'cell')} with fewer. "
                "MPE and MAPE leave out cells with none.",
            )
        prices = pd.concat(split.premiums for split in next(iter(self.completed.values())))
        if lost := int(prices["relative_error"].isna().sum()):
            self.notes += (
                f"The premium errors leave out {lost} of the {len(prices)} premiums, where the life meets a cell with "
                "no data or no weight, or where nobody died.",
            )

    @property
    def forecasts(self) -> pd.DataFrame:
        """One row for each model, origin, year and age. The limits include the sampling noise of the exposure."""
        return self.scored_cells.copy()

    @property
    def premiums(self) -> pd.DataFrame:
        """Forecast against realised single premiums, for an annuity in arrears and for term life."""
        return self._stacked("premiums")

    @property
    def ranking(self) -> pd.DataFrame:
        """One row for each model, best first. One that failed comes last, with no rank and with the reason."""
        prices = self.premiums
        misses = prices["relative_error"].abs().groupby([prices["model"], prices["product"]], observed=True).mean()
        table = self._overall.join(misses.unstack().add_suffix("_mape"))
        return self._ranked(table, self.settings["rank_by"])

    def scores(self, by: str = "horizon") -> pd.DataFrame:
        """Every measure of error for each model, in groups of cells.

        Parameters
        ----------
        by
            ``"horizon"``, ``"year"``, ``"age"`` or ``"origin"``.

        Returns
        -------
        pandas.DataFrame
            By model and group, with these columns and the number of ``cells``:

            - ``crps``: the continuous ranked probability score of log m, with Poisson noise on each path.
            - ``log_rmse``: the root mean square error of log m.
            - ``coverage``: the share of observed rates within the limits.
            - ``interval_score``: on log m, the width plus 2 / (1 - level) times any miss.
            - ``rmse``, ``mae``, ``r_squared``: of the rate. Over many ages R-squared is near 1 for any model.
            - ``mpe``, ``mape``: the mean of the error over the observed rate, and of its size, in cells with deaths.

        Examples
        --------
        >>> import mortality_engine as me
        >>> result = me.backtest(me.synthetic_data(), ["lc", "cbd"], (2004, 2009), step=5, ages=(60, 79), window=30)
        >>> int(result.scores("age").loc[("lc", 65), "cells"])
        20
        """
        return scores.scores(self.scored_cells, ["model", choice(by, ("horizon", "year", "age", "origin"), "grouping")])

    def horizons(self, design: str, at: int | None = None, age: int | None = None) -> pd.DataFrame:
        """One age's forecasts along a design of Dowd and others (2010), beside the scores over all ages.

        Parameters
        ----------
        design
            ``"contracting"`` forecasts one year from ever nearer origins, ``"expanding"`` looks ever further from one
            origin, and ``"fixed"`` rolls one horizon from each origin.
        at
            That year, origin or horizon. By default: the last year that the most origins forecast, the first origin, or
            the longest horizon.
        age
            By default, the nearest to 65.

        Returns
        -------
        pandas.DataFrame
            The observed rate, the forecast and its limits, by model and origin or year.

        Examples
        --------
        >>> import mortality_engine as me
        >>> result = me.backtest(me.synthetic_data(), ["lc", "cbd"], (2004, 2009), step=5, ages=(60, 79), window=30)
        >>> result.horizons("fixed", at=5).loc["lc"].index.tolist()
        [2009, 2014]
        """
        held, along = DESIGNS[choice(design, DESIGNS, "design")]
        cells = self.scored_cells
        if at is None:
            reach = cells.groupby("year")["origin"].nunique()
            usual = {"year": reach[::-1].idxmax(), "origin": self.origins[0], "horizon": cells["horizon"].max()}
            at = int(usual[held])
        age = min(set(cells["age"]), key=lambda x: abs(x - 65)) if age is None else age
        for name, value in ((held, at), ("age", age)):
            if whole_number(value, f"The {name}") not in (scored := set(cells[name])):
                raise MortalityError(f"Nothing was scored at {name} {value}. Choose from {spans(scored)}.")
        cells = cells[cells[held] == at]
        shown = ["model", "origin", "year", "horizon", "age", "observed", "forecast", "lower", "upper", "pit"]
        overall = scores.scores(cells, ["model", along])[["crps", "log_rmse", "coverage"]]
        return cells.loc[cells["age"] == age, shown].set_index(["model", along]).join(overall.add_prefix("all_ages_"))

    def density_tests(self, *, by_age: bool = False) -> pd.DataFrame:
        """Test whether outcomes fell where the forecast distributions said, by the probability integral transform.

        At each horizon, origins are taken at least that far apart. Kolmogorov-Smirnov tests that the transform is
        uniform. With five origins its normal scores are tested for mean, variance and normality, and with six for
        correlation.

        Parameters
        ----------
        by_age
            Test each age. Otherwise test total deaths, and give the share of ages at which uniformity is rejected at
            5%.

        Returns
        -------
        pandas.DataFrame
            By model and horizon. A column that starts with ``p_`` holds p-values.

        Examples
        --------
        >>> import mortality_engine as me
        >>> result = me.backtest(me.synthetic_data(), ["lc", "cbd"], (2004, 2009), step=5, ages=(60, 79), window=30)
        >>> "p_uniform" in result.density_tests()
        True
        """
        each_age = density.density_tests(self.scored_cells, ["model", "horizon", "age"])
        if by_age:
            return each_age
        rejected = (each_age["p_uniform"] < SIGNIFICANCE).groupby(["model", "horizon"], observed=True).mean()
        table = density.density_tests(self._stacked("totals"), ["model", "horizon"])
        table.insert(3, "ages_rejected", rejected)
        return table

    def paired(self, measure: str | None = None) -> pd.DataFrame:
        """Test whether each model's lead over each worse one is more than luck.

        Parameters
        ----------
        measure
            Any that `backtest` can rank by. By default, the one that it did.

        Returns
        -------
        pandas.DataFrame
            By model and rival: the ratio of their scores, the years won, and two p-values. Rely on Diebold-Mariano's,
            which needs origins that span the horizon. The paired t-test overstates the evidence.

        Examples
        --------
        >>> import mortality_engine as me
        >>> result = me.backtest(me.synthetic_data(), ["lc", "cbd"], (2004, 2009), step=5, ages=(60, 79), window=30)
        >>> result.paired("mape").index.tolist()
        [('cbd', 'lc')]
        """
        measure = choice(measure or self.settings["rank_by"], scores.LOSSES, "measure")
        overlap = math.ceil(self.scored_cells["horizon"].max() / self.settings["step"])
        return scores.paired(
            self.scored_cells, list(self._overall[measure].sort_values(kind="stable").index), measure, overlap
        )

    def plot(self, age: int | None = None, origin: int | None = None) -> "Figure":
        """Draw each model's forecasts of one age beside the outcomes, and its score and coverage by horizon.

        It needs matplotlib: ``pip install "mortality-engine[plot]"``.

        Parameters
        ----------
        age, origin
            Of the forecasts that are drawn: by default, the age nearest 65 and the first origin. The score and the
            coverage are over all ages and origins.

        Returns
        -------
        matplotlib.figure.Figure
            To change, or to save with ``savefig``. In a notebook, end the line with ``;`` to see it only once.

        Examples
        --------
        >>> import mortality_engine as me
        >>> result = me.backtest(me.synthetic_data(), ["lc", "cbd"], 2009, ages=(60, 79), window=30)
        >>> result.plot(age=70).axes[0].get_title()
        'Age 70, forecast from 2009'
        """
        forecasts, measure = self.horizons("expanding", origin, age).reset_index(), self.settings["rank_by"]
        title = plots.title_of(f"Backtest of {self.settings['quantity']}", self.data.name, self.data.sex)
        ranked_by = measure, scores.LOSSES[measure]
        return plots.plot_backtest(title, forecasts, self.scores("horizon"), ranked_by, self.settings["level"])

    @property
    def statement(self) -> str:
        """What the backtest shows, in plain words. Each line is a paragraph."""
        ranking, measure = self.ranking, self.settings["rank_by"]
        best, years = str(ranking.index[0]), sorted(set(self.scored_cells["year"]))
        lines = [
            f"Each model was fitted to {self._seen}, and scored on {spans(years)} at ages {self.settings['ages']}."
        ]
        if len(self.completed) > 1 and ranking[measure].notna().any():
            lines.append(self._lead(best, str(ranking.index[1]), measure))
        top, level = ranking.iloc[0], self.settings["level"]
        if pd.notna(top["mape"]):
            lines.append(
                f"The rates of {best} missed by {top['mape']:.1%} on average, and ran {abs(top['mpe']):.1%} too "
                f"{'high' if top['mpe'] > 0 else 'low'}."
            )
        verdict = "close to what they claim"
        if abs(top["coverage"] - level) > _COVERAGE_LEEWAY:
            verdict = "so they were too narrow" if top["coverage"] < level else "so they were wider than needed"
        lines.append(f"The {100 * level:g}% intervals of {best} held {top['coverage']:.0%} of the outcomes, {verdict}.")
        if pd.notna(top["annuity_mape"]) and pd.notna(top["term_life_mape"]):
            lines.append(
                f"Over the years forecast, its annuity premiums missed the realised cost by {top['annuity_mape']:.2%} "
                f"on average, and its term-life premiums by {top['term_life_mape']:.1%}."
            )
        return "\n".join([*lines, *self.troubles])

    @property
    def _seen(self) -> str:
        """The years that the models were fitted to, in words."""
        windows, ends = {run.candidate.window for run in self.runs}, spans(self.origins)
        ends = f"each of {ends}" if len(self.origins) > 1 else ends
        if len(windows) > 1:
            return f"its own window of years up to {ends}"
        window = windows.pop()
        return f"the {window} years up to {ends}" if window else f"the years from {self.data.years[0]} to {ends}"

    def _lead(self, best: str, second: str, measure: str) -> str:
        """A sentence on the best model's lead over the second, and whether it could be luck."""
        pair = self.paired().iloc[0]
        if pair["ratio"] == 1:
            return f"{best} and {second} share first place on {scores.LOSSES[measure]}."
        p = pair["p_diebold_mariano"]
        if np.isnan(p):
            verdict = "There are too few separate forecasts to tell that lead from luck; more origins would test it."
        else:
            verdict = f"That lead {'is unlikely to' if p < SIGNIFICANCE else 'could'} be luck (p = {p:.3f})."
        return (
            f"{best} ranks first: its {scores.LOSSES[measure]} is {1 - pair['ratio']:.1%} below that of {second}, "
            f"which it beat in {pair['years_won']:.0f} of {counted(int(pair['years']), 'year')}. {verdict}"
        )

    @cached_property
    def scored_cells(self) -> pd.DataFrame:
        return self._stacked("cells")

    @cached_property
    def _overall(self) -> pd.DataFrame:
        return scores.scores(self.scored_cells, ["model"])

    def _stacked(self, part: str) -> pd.DataFrame:
        """One table of every model's splits, stacked, with a column for the model."""
        tables = [pd.concat([getattr(split, part) for split in splits]) for splits in self.completed.values()]
        table: pd.DataFrame = pd.concat(tables, ignore_index=True)
        codes = np.repeat(np.arange(len(tables)), [len(own) for own in tables])
        table.insert(0, "model", pd.Series(pd.Categorical.from_codes(codes, pd.Index(self.completed))))
        return table
