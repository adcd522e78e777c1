"""Rating factors: how each class of lives dies against a reference table, by a Poisson GLM of the histories."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import BoolArray, FloatArray, IntArray, q_from_m
from mortality_engine.checks import choice, counted, coverage_level, plain
from mortality_engine.data.histories import Day, Histories
from mortality_engine.data.mortality_data import Span
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.models.graduation.classes import ClassExperience, experience_by_class
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.threads import single_threaded

PARTS = ("classes", "effects")
RESULTS = (
    "multiplier",
    "lower",
    "upper",
    "actual",
    "expected",
    "actual_to_expected",
    "credibility",
    "exposure",
    "note",
)
_MOST_VALUES, _MOST_CLASSES = 100, 5000
# Limited fluctuation: full credibility is an error within 5% nine times in ten, which takes 1,082 deaths.
_CREDIBLE_ERROR = 0.05 / float(ndtri(0.95))
_RUNAWAY_VARIANCE = 1e4  # of an effect that is on its way to infinity; one that rests on a single death has about 1


def rating_factors(
    histories: Histories,
    reference: LifeTable | Mapping[str, LifeTable],
    columns: str | Sequence[str] = (),
    *,
    by: str = "lives",
    sex: str | None = None,
    start: Day = None,
    end: Day = None,
    year: int | None = None,
    ages: Span | None = None,
    level: float = 0.95,
    part: str = "classes",
) -> pd.DataFrame:
    """A multiplier of the reference's q for each class of lives, from their own deaths.

    A Poisson GLM gives each value of each column one effect on the force of mortality, and the effects multiply.

    Parameters
    ----------
    histories
        As `read_histories` returns them.
    reference
        The table that the multipliers will be applied to, or a table for each sex.
    columns
        The headings of the histories that make the classes, such as smoker. With none, all lives are one class.
    by
        ``"lives"``, or ``"amounts"`` to count each life at its amount. A few large policies then widen the limits.
    sex
        Rate only ``"male"`` or ``"female"`` lives. ``"total"`` measures both against one table.
    start, end, year
        The window of observation, or the year of histories with no dates, as in `Histories.exposure`.
    ages
        The first and last age to count. By default, all that the reference has.
    level
        The probability that the limits hold the multiplier.
    part
        ``"classes"``, or ``"effects"`` for each value's force of mortality against its column's commonest value.

    Returns
    -------
    pandas.DataFrame
        A row for each class, which `value_policies` takes as its ``assumptions``: the columns, ``multiplier``, its
        ``lower`` and ``upper`` limits, ``actual`` and ``expected`` deaths, ``actual_to_expected``, ``credibility``,
        ``exposure`` and a ``note``. The credibility, from 0 to 1, is reported and not applied.

    Examples
    --------
    >>> import mortality_engine as me
    >>> lives = me.synthetic_histories(5000)
    >>> lives["band"] = np.where(lives["amount"] < 5000, "small", "large")
    >>> table = LifeTable(pd.Series({age: 0.007 * 1.1 ** (age - 65) for age in range(50, 105)}))
    >>> rating_factors(me.read_histories(lives), table, ["sex", "band"]).iloc[:, :5].round(2)
          sex   band  multiplier  lower  upper
    0  female  large        0.97   0.86   1.11
    1  female  small        1.05   0.93   1.18
    2    male  large        1.37   1.22   1.53
    3    male  small        1.48   1.32   1.65
    """
    part = choice(part, PARTS, "part")
    rating = rate(
        histories, reference, columns, by=by, sex=sex, start=start, end=end, year=year, ages=ages, level=level
    )
    return rating.classes if part == "classes" else rating.effects


@dataclass(frozen=True, eq=False)
class Rating:
    classes: pd.DataFrame
    effects: pd.DataFrame
    deviance: float  # of the classes' deaths about the model; NaN by amounts, which are no counts
    degrees_of_freedom: int


def rate(
    histories: Histories,
    reference: LifeTable | Mapping[str, LifeTable],
    columns: str | Sequence[str],
    *,
    level: float = 0.95,
    **counting: Any,
) -> Rating:
    """Both parts of `rating_factors`, and how well effects that multiply describe the classes."""
    if not isinstance(histories, Histories):
        raise MortalityError("Rating factors need policy histories, a row for each life: see read_histories.")
    z = float(ndtri((1 + coverage_level(level)) / 2))
    names = [columns] if isinstance(columns, str) else [str(name) for name in columns]
    if taken := [name for name in names if plain(name) in map(plain, RESULTS)]:
        raise MortalityError(f"The result has its own column {taken[0]}. Give that of the histories another heading.")
    seen = experience_by_class(histories, reference, names, _MOST_VALUES, _MOST_CLASSES, **counting)
    with single_threaded():
        model = _Model(seen)
    if model.degrees_of_freedom and not seen.by_amounts:
        _warn_of_interaction(model)
    return Rating(_classes(seen, model, z), _effects(seen, model, z), model.deviance, model.degrees_of_freedom)


class _Model:
    """The GLM. Each column's value with the most deaths is its base, and a value with none takes the base's effect."""

    def __init__(self, seen: ClassExperience) -> None:
        from statsmodels.genmod.families import Poisson
        from statsmodels.genmod.generalized_linear_model import GLM

        if not seen.actual.any():
            raise MortalityError("There are no deaths in the ages and years observed, so there is nothing to rate.")
        self.deaths = [seen.by_value(column, seen.actual) for column in range(len(seen.columns))]
        self.terms = [
            (column, int(value))
            for column, deaths in enumerate(self.deaths)
            for value in np.flatnonzero(deaths)
            if value != deaths.argmax()
        ]
        used = ~self.is_deathless(seen.codes).any(axis=1) & (seen.expected > 0)
        design, actual, expected = self.design(seen.codes[used]), seen.actual[used], seen.expected[used]
        listed = " and ".join(seen.columns)
        if np.linalg.matrix_rank(design) < design.shape[1]:
            raise MortalityError(
                f"The effects of {listed} cannot be told apart: some values of one only occur with some of another. "
                "Leave a column out, or join them into one."
            )
        unit = seen.variance.sum() / seen.expected.sum()  # so that the fitter's tolerance means the same by amounts
        glm = GLM(actual / unit, design, Poisson(), exposure=expected / unit)
        with collected_warnings(), np.errstate(all="ignore"):  # of a perfect fit, which one column always gives
            fit = glm.fit(tol=1e-13 * (100 + actual.sum() / unit), maxiter=200)
        self.coefficients = np.asarray(fit.params)
        ratio = np.exp(design @ self.coefficients)
        inverse = np.linalg.pinv(design.T * (ratio * expected) @ design, rcond=0)
        # A death of amount A adds A squared to the variance. By lives this is the inverse of the information.
        self.covariance = inverse @ (design.T * (ratio * seen.variance[used]) @ design) @ inverse
        if not fit.converged or not (np.abs(self.covariance) < _RUNAWAY_VARIANCE).all():
            raise MortalityError(f"Too many classes of {listed} have no deaths. Merge values, or leave a column out.")
        self.degrees_of_freedom = design.shape[0] - design.shape[1]
        self.deviance = math.nan if seen.by_amounts else float(fit.deviance)

    def design(self, codes: IntArray) -> FloatArray:
        return np.column_stack([np.ones(len(codes)), *(codes[:, column] == value for column, value in self.terms)])

    def is_deathless(self, codes: IntArray) -> BoolArray:
        """Whether each value of each class has no deaths at all, shaped (class, column)."""
        lacking = [deaths[codes[:, column]] == 0 for column, deaths in enumerate(self.deaths)]
        return np.array(lacking, dtype=bool).reshape(len(lacking), len(codes)).T


def _warn_of_interaction(model: _Model) -> None:
    from scipy.special import chdtrc

    if chdtrc(model.degrees_of_freedom, model.deviance) < 0.01:
        warn(
            f"Effects that multiply do not describe these classes: the deviance is {model.deviance:.1f} on "
            f"{counted(model.degrees_of_freedom, 'degree')} of freedom. Compare each multiplier with its actual "
            "to expected, or join the columns into one, which gives each class its own."
        )


def _classes(seen: ClassExperience, model: _Model, z: float) -> pd.DataFrame:
    """Every combination of values, observed or not. Rows with blanks, which match any policy, come last."""

    def blanks(codes: tuple[int, ...]) -> int:
        return sum(not values[code] for values, code in zip(seen.values, codes, strict=True))

    every = sorted(itertools.product(*(range(len(values)) for values in seen.values)), key=blanks)
    codes = np.array(every, dtype=np.int64).reshape(len(every), len(seen.columns))
    design, deathless = model.design(codes), model.is_deathless(codes)
    log_ratio, error = design @ model.coefficients, np.sqrt(((design @ model.covariance) * design).sum(axis=1))
    position = {tuple(row): number for number, row in enumerate(seen.codes.tolist())}
    rows = []
    for number, key in enumerate(every):
        own = position.get(key)
        own = own if own is not None and seen.expected[own] > 0 else None
        m, exposure = seen.cells(own)
        ratios = np.exp(log_ratio[number] + z * error[number] * np.array([0.0, -1.0, 1.0]))
        multiplier, lower, upper = (_on_q(ratio, m, exposure) for ratio in ratios)
        actual, expected = (0.0, 0.0) if own is None else (seen.actual[own], seen.expected[own])
        credibility, note = min(_CREDIBLE_ERROR / error[number], 1.0), ""
        if own is None:
            note = "No life was observed in this class. Its multiplier follows from the others."
        if deathless[number].any():
            lower, upper, credibility = math.nan, math.nan, 0.0
            note = " ".join(_stand_in(seen, model, int(c), key[c]) for c in np.flatnonzero(deathless[number]))
        labels = [values[code] or None for values, code in zip(seen.values, key, strict=True)]
        observed = (actual, expected, actual / expected if expected else math.nan)
        years = 0.0 if own is None else exposure.sum()
        rows.append([*labels, multiplier, lower, upper, *observed, credibility, years, note])
    return pd.DataFrame(rows, columns=[*seen.columns, *RESULTS])


def _on_q(ratio: float, m: FloatArray, exposure: FloatArray) -> float:
    """The multiplier of q that expects as many deaths as this multiplier of the force, from the same lives."""
    deaths = exposure * m * ratio
    lives = deaths / q_from_m(ratio * m)  # at the start of a year of age
    return float(deaths.sum() / (lives @ q_from_m(m)))


def _stand_in(seen: ClassExperience, model: _Model, column: int, value: int) -> str:
    values, expected = seen.values[column], seen.by_value(column, seen.expected)[value]
    own, base = (values[code] or "(blank)" for code in (value, int(model.deaths[column].argmax())))
    return f"{seen.columns[column]} {own} has no deaths, against {expected:,.1f} expected, and is rated as {base}."


def _effects(seen: ClassExperience, model: _Model, z: float) -> pd.DataFrame:
    """The base class against the reference, then each value against its column's base."""
    errors = np.sqrt(model.covariance.diagonal())
    limits = np.exp(model.coefficients[:, None] + z * errors[:, None] * np.array([0.0, -1.0, 1.0]))
    rows: list[list[object]] = [["base class", None, *limits[0], math.nan, math.nan]]
    for column, name in enumerate(seen.columns):
        expected = seen.by_value(column, seen.expected)
        for value, label in enumerate(seen.values[column]):
            effect = [1.0, math.nan, math.nan]
            if (column, value) in model.terms:
                effect = limits[1 + model.terms.index((column, value))].tolist()
            elif not model.deaths[column][value]:
                warn(f"{_stand_in(seen, model, column, value)} Merge it with a value that suits it.")
            rows.append([name, label or "(blank)", *effect, model.deaths[column][value], expected[value]])
    return pd.DataFrame(rows, columns=["column", "value", "effect", "lower", "upper", "actual", "expected"])
