"""Actual against expected deaths, and the tests of a graduation (Forfar, McCutcheon and Wilkie 1988)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import special

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.checks import choice, coverage_level, spans, whole_number
from mortality_engine.data.amounts import AmountsData
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError, warn
from mortality_engine.models.graduation.reference import Reference
from mortality_engine.models.result import Fit
from mortality_engine.tables.life_table import LifeTable


def actual_to_expected(
    data: MortalityData, reference: LifeTable, by: str = "age", *, band: int | None = None, level: float = 0.95
) -> pd.DataFrame:
    """Actual deaths over those that a reference table expects, with exact Poisson limits.

    Parameters
    ----------
    data
        Deaths and exposure. A cell of weight w is taken to vary 1/w times as much as a count. By amounts the limits are
        approximate, and each row's rest on the sizes of its own policies.
    reference
        The table that gives the expected deaths. Ages that it lacks are left out, with a warning.
    by
        ``"age"`` or ``"year"``.
    band
        How many ages or years go in a row. By default five ages, or one year.
    level
        The probability that the limits hold.

    Returns
    -------
    pandas.DataFrame
        Exposure, actual and expected deaths, and their ``ratio`` with its limits, by band and in total.

    Examples
    --------
    >>> import mortality_engine as me
    >>> reference = me.fit(me.synthetic_data(), ages=(55, 95), years=(1990, 2019)).project().life_table()
    >>> data = me.synthetic_data(seed=2).select(ages=(60, 79), years=(2015, 2019))
    >>> me.actual_to_expected(data, reference, band=10)["ratio"].round(2).to_dict()
    {'60-69': 1.18, '70-79': 1.19, 'total': 1.19}
    """
    if not isinstance(data, MortalityData):
        raise MortalityError("The data must be a MortalityData: see read_histories(path).exposure(), or read_data.")
    data.require_exposure("Actual against expected")
    by, tail = choice(by, ("age", "year"), "grouping"), (1 - coverage_level(level)) / 2
    width = (5 if by == "age" else 1) if band is None else whole_number(band, "The band", 1)
    standard = Reference(reference)
    used = (data.weights_array > 0) & np.isin(data.ages, standard.ages)[:, None]
    if not used.any():
        raise MortalityError(f"The reference covers ages {spans(standard.ages)}, where the data have no exposure.")
    if (lacking := (data.weights_array > 0).any(axis=1) & ~used.any(axis=1)).any():
        warn(f"The reference has no rate at age {spans(data.ages[lacking])}, which is left out of actual and expected.")
    ages = data.ages[rows := used.any(axis=1)]
    for doubt in standard.doubts(ages, data.years):
        warn(doubt)
    rates = np.zeros(used.shape)
    rates[rows] = np.exp(standard.log_m(ages, data.years))
    expected = (data.exposure_array * rates)[used]
    cells = pd.DataFrame(
        {"exposure": data.exposure_array[used], "actual": data.deaths_array[used], "expected": expected}
    )
    spread = data.relative_variance[used] if isinstance(data, AmountsData) else 1.0
    cells["variance"] = expected * spread / data.weights_array[used]
    labels = pd.Series(data.ages[np.nonzero(used)[0]] if by == "age" else data.years[np.nonzero(used)[1]])
    table = cells.groupby(labels // width).sum()
    ends = labels.groupby(labels // width).agg(["min", "max"]).to_numpy()
    table.index = pd.Index([spans(range(first, last + 1)) for first, last in ends], name=by)
    table.loc["total"] = table.sum()
    scale = table["expected"] / table.pop("variance")
    count, mean = table["actual"] * scale, table["expected"] * scale
    lower = np.where(count > 0, special.gammaincinv(count, tail), 0.0)
    return table.assign(ratio=count / mean, lower=lower / mean, upper=special.gammaincinv(count + 1, 1 - tail) / mean)


def compare_graduations(fits: Iterable[Fit]) -> pd.DataFrame:
    """The usual tests of a graduation, side by side.

    Parameters
    ----------
    fits
        Results of `graduate` or `fit`, on the same cells.

    Returns
    -------
    pandas.DataFrame
        A column for each fit. AIC is the deviance plus twice the effective parameters. Chi-squared, signs and runs are
        of actual less graduated deaths over the root of graduated deaths, taken up the ages of each year in turn. SMR
        is actual over graduated deaths. MAPE and R-squared are of graduated against crude rates.

    References
    ----------
    Forfar, McCutcheon and Wilkie (1988).

    Examples
    --------
    >>> import mortality_engine as me
    >>> reference = me.fit(me.synthetic_data(), ages=(55, 95), years=(1990, 2019)).project().life_table()
    >>> data = me.synthetic_data(seed=2).select(ages=(60, 79), years=(2015, 2019))
    >>> tests = me.compare_graduations([me.graduate(data, reference, method) for method in ("smr", "brass")])
    >>> tests.loc["parameters"].round().to_dict()
    {'smr': 1.0, 'brass': 2.0}
    """
    fits = [fits] if isinstance(fits, Fit) else list(fits)
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise MortalityError("Give one or more results of graduate or fit.")
    if len({fit.data.fingerprint for fit in fits}) > 1:
        warn(
            "The graduations are of different cells, so their tests do not compare. Give each the same ages and years."
        )
    return pd.DataFrame(map(_tests, fits), distinct([fit.model for fit in fits])).T.rename_axis("test")


def distinct(names: list[str]) -> list[str]:
    """Number each name that repeats an earlier one.

    >>> distinct(["ratio", "smr", "ratio"])
    ['ratio', 'smr', 'ratio 2']
    """
    return [f"{name} {names[:i].count(name) + 1}" if name in names[:i] else name for i, name in enumerate(names)]


def _tests(fit: Fit) -> dict[str, float]:
    """Cells are taken up the ages of each year in turn, which is the order of the runs."""
    fit.data.require_exposure("Testing a graduation")
    data, used = fit.data, fit.sample.weights.T > 0
    weights, deaths, exposure = fit.sample.weights.T[used], data.deaths_array.T[used], data.exposure_array.T[used]
    crude, smooth = deaths / exposure, fit.m_array.T[used]
    residuals = fit.residuals("pearson").to_numpy().T[used]
    chi_squared, degrees_of_freedom = float(residuals @ residuals), used.sum() - fit.n_parameters
    above = residuals > 0
    # With few deaths expected, a cell is below its mean more often than above it, so the chance is not a half.
    mean = weights * exposure * smooth
    chance = special.pdtrc(np.floor(mean), mean)
    spread, dying = ((crude - crude.mean()) ** 2).sum(), deaths > 0
    return {
        "parameters": fit.n_parameters,
        "deviance": fit.deviance,
        "AIC": fit.deviance + 2 * fit.n_parameters,
        "chi-squared": chi_squared,
        "chi-squared p": float(special.chdtrc(degrees_of_freedom, chi_squared)) if degrees_of_freedom > 0 else np.nan,
        "residuals beyond 2": int((np.abs(residuals) > 2).sum()),
        "residuals beyond 3": int((np.abs(residuals) > 3).sum()),
        "positive signs": int(above.sum()),
        "negative signs": int((~above).sum()),
        "signs p": _two_sided(above.sum() - chance.sum(), chance @ (1 - chance)),
        **_runs(above, chance),
        "SMR": float(weights @ deaths / mean.sum()),
        "MAPE": float(np.mean(np.abs(1 - smooth[dying] / crude[dying]))) if dying.any() else np.nan,
        "R-squared": float(1 - ((crude - smooth) ** 2).sum() / spread) if spread else np.nan,
    }


def _runs(above: BoolArray, chance: FloatArray) -> dict[str, float]:
    """The number of runs, against its mean and variance when each cell is above with its own chance."""
    runs = 1 + int((above[1:] != above[:-1]).sum())
    change = chance[1:] * (1 - chance[:-1]) + chance[:-1] * (1 - chance[1:])
    left, middle, right = chance[:-2], chance[1:-1], chance[2:]
    twice = left * (1 - middle) * right + (1 - left) * middle * (1 - right)
    variance = change @ (1 - change) + 2 * (twice - change[1:] * change[:-1]).sum()
    return {"runs": runs, "runs p": _two_sided(runs - 1 - change.sum(), variance)}


def _two_sided(excess: float, variance: float) -> float:
    """The two-sided p-value of a count's excess over its mean, with a correction for continuity."""
    return float(2 * special.ndtr(-max(abs(excess) - 0.5, 0) / np.sqrt(variance))) if variance > 0 else np.nan
