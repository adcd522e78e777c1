"""The age-period-cohort family. A model is a few lines of data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_engine.models.likelihood import link_named

AgeFunction = Callable[[FloatArray], FloatArray]
Loading = str | AgeFunction
FREE = "free"

# The name of each fixed age loading, how it is printed, and its values.
_SHAPES: dict[str, tuple[str, AgeFunction]] = {
    "constant": ("", np.ones_like),
    "linear": ("(x - mean x) ", lambda x: x - x.mean()),
    "falling": ("(mean x - x) ", lambda x: x.mean() - x),
    "quadratic": ("((x - mean x)^2 - var x) ", lambda x: (x - x.mean()) ** 2 - x.var()),
    "young": ("max(mean x - x, 0) ", lambda x: np.maximum(x.mean() - x, 0.0)),
    "to_last_age": ("(max x - x) ", lambda x: x.max() - x),
}


@dataclass(frozen=True, kw_only=True)
class Structure:
    """An age-period-cohort model of your own, for `fit`.

    The predictor at age x in year t is a(x) + the sum of b_i(x) k_i(t) + b0(x) g(t - x). The constraints that identify
    the parameters follow from the structure.

    Parameters
    ----------
    period
        The age loading b_i of each period index. A loading is ``"free"`` (estimated), a function of the array of ages,
        or a shape: ``"constant"``, ``"linear"`` (x - mean x), ``"falling"`` (mean x - x), ``"quadratic"``, ``"young"``
        (falling, and 0 above the mean age) or ``"to_last_age"`` (max x - x).
    cohort
        The loading b0 of the cohort effect, or None for no cohort term.
    static
        Whether to include a(x).
    link
        ``"log"`` if the predictor is log m, or ``"logit"`` if it is logit q.
    cohort_arima
        The order (p, d, q) that projects g, unless the projection asks for another.
    name
        What results call the model.

    Examples
    --------
    >>> print(Structure(period=("free", "constant"), cohort="constant"))
    log m(x, t) = a(x) + b1(x) k1(t) + k2(t) + g(t - x)
    """

    period: Sequence[Loading]
    cohort: Loading | None = None
    static: bool = True
    link: str = "log"
    cohort_arima: tuple[int, int, int] = (1, 1, 0)
    name: str = "custom"

    def __post_init__(self) -> None:
        period = (self.period,) if isinstance(self.period, str) or callable(self.period) else self.period
        if not period:
            raise MortalityError("A structure needs at least one period term, such as period=('free',).")
        object.__setattr__(self, "period", tuple(_checked(loading) for loading in period))
        object.__setattr__(self, "cohort", None if self.cohort is None else _checked(self.cohort))
        object.__setattr__(self, "cohort_arima", tuple(self.cohort_arima))
        object.__setattr__(self, "link", link_named(self.link).name)

    def __str__(self) -> str:
        terms = ["a(x)"] if self.static else []
        terms += [f"{_printed(loading, i)}k{i}(t)" for i, loading in enumerate(self.period, 1)]
        if self.cohort is not None:
            terms.append(f"{_printed(self.cohort, 0)}g(t - x)")
        return f"{link_named(self.link).response}(x, t) = {' + '.join(terms)}"


def loading_values(loading: Loading, ages: IntArray) -> FloatArray:
    """A fixed loading at each age; ones for a free one."""
    function = loading if callable(loading) else _SHAPES["constant" if loading == FREE else loading][1]
    values = np.asarray(function(ages.astype(np.float64)), dtype=np.float64)
    if values.shape not in {(), ages.shape} or not np.isfinite(values).all() or not values.any():
        raise MortalityError("An age loading must give one finite number for each age, and not all zeros.")
    return values * np.ones(ages.size)


def _checked(loading: Loading) -> Loading:
    return loading if callable(loading) else choice(loading, (FREE, *_SHAPES), "age loading")


def _printed(loading: Loading, index: int) -> str:
    if callable(loading):
        return f"f{index}(x) "
    return f"b{index}(x) " if loading == FREE else _SHAPES[loading][0]


STRUCTURES = {
    structure.name: structure
    for structure in (
        # Lee and Carter (1992), fitted by likelihood as in Brouhns, Denuit and Vermunt (2002).
        Structure(name="lc", period=(FREE,)),
        # Renshaw and Haberman (2006): with a cohort loading of 1, and with a free one.
        Structure(name="rh", period=(FREE,), cohort="constant"),
        Structure(name="m2", period=(FREE,), cohort=FREE),
        Structure(name="apc", period=("constant",), cohort="constant"),
        # Cairns, Blake and Dowd (2006) and its cohort forms (Cairns and others, 2009); for ages 50 and over.
        Structure(name="cbd", link="logit", static=False, period=("constant", "linear")),
        Structure(name="m6", link="logit", static=False, period=("constant", "linear"), cohort="constant"),
        Structure(
            name="m7",
            link="logit",
            static=False,
            period=("constant", "linear", "quadratic"),
            cohort="constant",
            cohort_arima=(1, 0, 0),
        ),
        Structure(
            name="m8",
            link="logit",
            static=False,
            period=("constant", "linear"),
            cohort="to_last_age",
            cohort_arima=(1, 0, 0),
        ),
        # Plat (2009), in the two-index form meant for older ages.
        Structure(name="plat", period=("constant", "falling"), cohort="constant", cohort_arima=(1, 0, 0)),
    )
}
