"""`graduate`, the way in to every method, and the fit that it returns."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import choice, counted, spans, whole_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError, warn
from mortality_engine.internal import internal
from mortality_engine.models.graduation import local_models, parametric
from mortality_engine.models.graduation.components import checked_share
from mortality_engine.models.graduation.future import chosen_trend, falling_ages, graduated_forecast
from mortality_engine.models.graduation.names import METHODS, RELATIONAL
from mortality_engine.models.graduation.psplines import pspline
from mortality_engine.models.graduation.reference import Reference
from mortality_engine.models.graduation.selection import GivenSmoothing
from mortality_engine.models.graduation.smooth import Smooth
from mortality_engine.models.likelihood import LOG
from mortality_engine.models.result import Fit
from mortality_engine.models.sample import Sample
from mortality_engine.projection.forecast import Forecast
from mortality_engine.projection.options import ProjectionOptions
from mortality_engine.tables.life_table import LifeTable
from mortality_engine.tasks import map_tasks
from mortality_engine.threads import single_threaded

_LEAST_EXPOSURE = 5.0  # years at an age, for it to be graduated unasked
_LEAST_SHARE = 0.01  # of the fullest age's exposure, at younger ages, where it takes far more to see a death
_VAGUE = 0.5  # a standard error of log m
_LOWEST_RATES = {70: 0.0015, 80: 0.005, 90: 0.025, 100: 0.08}  # of m: about a quarter of the lightest nation's
_LEAST_AGES = 3
_FEW_DEATHS = 100
_DEATHS_A_PARAMETER = 10
_WITHOUT_KERNEL = ("pspline", "smr", "brass")


@internal("smooth")
class Graduation(Fit):
    """Smooth rates, as `me.graduate` returns them: a `Fit` whose `n_parameters` is the effective number.

    Examples
    --------
    >>> import mortality_engine as me
    >>> reference = me.fit(me.synthetic_data(), ages=(55, 95), years=(1990, 2019)).project().life_table()
    >>> data = me.synthetic_data(seed=2).select(ages=(60, 79), years=(2015, 2019))
    >>> graduation = me.graduate(data, reference, "brass")
    >>> graduation.standard_error.shape, graduation.settings["trend"]
    ((20, 5), 'reference')
    """

    _projects_parameter_error = True

    def __init__(
        self, sample: Sample, method: str, smooth: Smooth, reference: Reference | None, options: Mapping[str, Any]
    ) -> None:
        notes: tuple[str, ...] = ()
        if smooth.widened:
            notes = (f"At {counted(smooth.widened, 'point')} the window held too few deaths, and was widened.",)
        self.smooth, self._reference = smooth, reference if method in RELATIONAL else None
        self._trend = chosen_trend(options["trend"], self._reference, sample, smooth)
        super().__init__(
            sample,
            smooth.log_m,
            model=method,
            formula=smooth.formula,
            n_parameters=smooth.n_parameters,
            converged=True,
            options=options,
            notes=notes,
        )

    @property
    def standard_error(self) -> pd.DataFrame:
        """The standard error of log m, by age and year. It measures the chance in the deaths, not the bias."""
        return self._frame(np.sqrt(self.smooth.variance))

    @property
    def settings(self) -> Mapping[str, object]:
        """The method, the ages and years, the smoothing that was given or chosen, and the trend."""
        general = {name: super(Graduation, self).settings[name] for name in ("model", "ages", "years")}
        return MappingProxyType({**general, **self.smooth.settings, "trend": self._trend})

    @property
    def parameters(self) -> dict[str, pd.DataFrame]:
        """Under "age", the last year's rates and errors. Under "relation", any estimates of ``smr`` or ``brass``."""
        last = self.data.years[-1]
        tables = {"age": pd.DataFrame({f"m in {last}": self.m[last], "standard error": self.standard_error[last]})}
        if estimates := self.smooth.estimates:
            tables["relation"] = pd.DataFrame(dict(estimates), ["estimate", "standard error"]).T
        return tables

    @property
    def _n_choices(self) -> int:
        """How many settings were tuned to the data. The best of many trials has a flattering AIC, unless they count."""
        names = [name.removeprefix("relation_") for name in self.smooth.settings]
        idle = ("kernel",) if self.data.years.size > 1 else ("kernel", "year_bandwidth", "year_penalty")
        return sum(name not in idle and self.options.get(name) is None for name in names)

    def refit(self, data: MortalityData) -> "Graduation":
        """The same method, reference and options on other data. Smoothing that was not given is chosen again.

        Parameters
        ----------
        data
            All of its ages and years are graduated.

        Examples
        --------
        >>> import mortality_engine as me
        >>> reference = me.fit(me.synthetic_data(), ages=(55, 95), years=(1990, 2019)).project().life_table()
        >>> data = me.synthetic_data(seed=2).select(ages=(60, 79), years=(2015, 2019))
        >>> me.graduate(data, reference, "smr").refit(data.select(ages=(65, 74))).m.shape
        (10, 5)
        """
        reference = self._reference.table if self._reference else None
        return graduate(data, reference, self.model, ages=(None, None), **self.options)

    def _forecast(self, options: ProjectionOptions) -> Forecast:
        return graduated_forecast(self.sample, self.smooth, self._reference, self._trend, self.options)


def graduate(
    data: MortalityData,
    reference: LifeTable | None = None,
    method: str = "best",
    *,
    ages: Span | None = None,
    years: Span | None = None,
    kernel: str | None = None,
    degree: int | None = None,
    bandwidth: float | None = None,
    year_bandwidth: float | None = None,
    trend: str | None = None,
    variance_explained: float | None = None,
) -> Graduation:
    """Smooth a portfolio's death rates, alone or against a reference table.

    Whichever of the kernel, the degree and the bandwidths is not given is chosen by AIC.

    Parameters
    ----------
    data
        Deaths and exposure, as from `Histories.exposure`.
    reference
        A standard or national table. All methods but ``"local"`` and ``"pspline"`` need one.
    method
        Below, f and g are local kernel-weighted Poisson likelihoods.

        - ``"best"``: the least AIC, among the methods that use the reference if there is one.
        - ``"local"``: log m = f(age, year).
        - ``"relation"``: log m = g(log reference).
        - ``"ratio"``: log m = log reference + f(age, year).
        - ``"combined"``: log m = g(log reference) + f(age, year).
        - ``"brass"``: logit q = alpha + beta logit reference q.
        - ``"smr"``: m is one multiple of the reference.
        - ``"pspline"``: cubic B-splines in age and year, with penalties chosen by BIC.
    ages, years
        Inclusive ranges. By default, the unbroken run of ages with reference rates and five years of exposure. With a
        reference, the ages may start below the youngest life observed.
    kernel
        ``"tricube"``, ``"epanechnikov"``, ``"triweight"``, ``"biweight"``, ``"triangular"``, ``"uniform"`` or
        ``"gaussian"``. AIC tries the first three.
    degree
        Of the local polynomial, from 0 to 3. AIC tries 1 and 2, and 0 for a ratio.
    bandwidth, year_bandwidth
        The distance in age, and in calendar years, at which the kernel reaches zero. For the Gaussian, 2.5 standard
        deviations.
    trend
        How `project` carries the rates on. ``"reference"`` applies the last year's relation to the reference's future,
        and is the default where there are both. ``"fpca"`` projects principal components, and is otherwise the default
        if eight years or more show a clear enough trend. ``"none"`` has no improvement. Only ``"fpca"`` has trend risk,
        so take no longevity capital from the scenarios of the others.
    variance_explained
        For the trend ``"fpca"``: keep the fewest components, up to six, that explain this share. The default is 0.99.

    Returns
    -------
    Graduation
        A `Fit`, with standard errors.

    References
    ----------
    Brass (1971); Loader (1999); Currie, Durban and Eilers (2004); Hyndman and Ullah (2007); Tomas and Planchet (2013).

    Examples
    --------
    >>> import mortality_engine as me
    >>> me.graduate(me.synthetic_data(), method="local", ages=(60, 80), years=(2010, 2019)).project(5).m.shape
    (21, 5)
    """
    smoothing = {"kernel": kernel, "degree": degree, "bandwidth": bandwidth, "year_bandwidth": year_bandwidth}
    options = {**smoothing, "trend": trend, "variance_explained": variance_explained}
    return graduations(data, reference, method, ages=ages, years=years, rivals=False, **options)[0]


def graduations(
    data: MortalityData,
    reference: LifeTable | None = None,
    method: str = "best",
    *,
    ages: Span | None = None,
    years: Span | None = None,
    rivals: bool = True,
    **given: Any,
) -> list[Graduation]:
    """The chosen graduation; then, with `rivals`, every other that the same cells allow."""
    method = choice(method, ("best", *METHODS), "method")
    if method in RELATIONAL and reference is None:
        raise MortalityError(f"The method {method} needs a reference table. Give one, or use local or pspline.")
    options = dict.fromkeys(("kernel", "degree", "bandwidth", "year_bandwidth", "trend", "variance_explained")) | given
    wanted = GivenSmoothing.checked(
        options["kernel"], options["degree"], options["bandwidth"], options["year_bandwidth"]
    )
    checked_share(options["variance_explained"])
    if method in _WITHOUT_KERNEL and wanted != GivenSmoothing():
        raise MortalityError(f"The method {method} has no kernel, degree or bandwidth. Leave them out.")
    standard = None if reference is None else Reference(reference)
    sample = _sample(data, standard, ages, years)
    usable = [name for name in METHODS if standard or name not in RELATIONAL]
    eligible = [name for name in usable if not standard or name in RELATIONAL] if method == "best" else [method]
    if wanted != GivenSmoothing():
        eligible = [name for name in eligible if name not in _WITHOUT_KERNEL]

    log_reference = standard.log_m(sample.data.ages, sample.data.years) if standard else np.zeros(0)
    cells = (sample.weights * sample.deaths, sample.weights * sample.exposure, log_reference)
    names = usable if rivals else eligible
    fits, failures = [], {}
    for name, smooth in zip(
        names, map_tasks(_smoothed, [(n, *cells, wanted) for n in names], "Graduating"), strict=True
    ):
        if isinstance(smooth, str):
            failures[name] = smooth
            continue
        own = options | dict.fromkeys(vars(wanted) if name in _WITHOUT_KERNEL else ())
        if name not in eligible and name not in RELATIONAL and str(own["trend"]).lower() == "reference":
            own["trend"] = None
        fits.append(Graduation(sample, name, smooth, standard, own))
    if not (candidates := [fit for fit in fits if fit.model in eligible]):
        raise MortalityError(failures[eligible[0]])
    chosen, reason = _best(candidates, float(cells[0].sum()))
    chosen.notes += tuple(map(warn, _doubts(chosen)))
    chosen.notes += (reason,) * (len(candidates) > 1)
    chosen.notes += tuple(f"The method {name} could not be fitted. {reason}" for name, reason in failures.items())
    return [chosen, *(fit for fit in fits if rivals and fit is not chosen)]


def _best(candidates: list[Graduation], deaths: float) -> tuple[Graduation, str]:
    """The graduation of least AIC, and the reason. On few deaths AIC can favour an absurd fit, which is passed over."""
    sound = [fit for fit in candidates if deaths >= _DEATHS_A_PARAMETER * fit.n_parameters]
    if not sound:
        simplest = min(candidates, key=lambda fit: round(fit.n_parameters, 6))
        return simplest, f"With so few deaths, the method {simplest.model} is chosen for having the fewest parameters."
    scores = {fit: fit.deviance + 2 * (fit.n_parameters + fit._n_choices) for fit in sound}
    chosen = min(scores, key=scores.__getitem__)
    reason = f"The method {chosen.model} has the least AIC when each degree, bandwidth or penalty chosen from the data "
    reason += f"counts as a parameter: {', '.join(f'{fit.model} {score:.1f}' for fit, score in scores.items())}."
    if others := [fit.model for fit in candidates if fit not in sound]:
        reason += f" There are under {_DEATHS_A_PARAMETER} deaths for each parameter of {', '.join(others)}."
    return chosen, reason


def _doubts(fit: Graduation) -> Iterator[str]:
    """Warnings about the last year's rates, from which the table goes forward."""
    ages, remedy = fit.data.ages, "Narrow the ages, or use a smoother method."
    if (vague := fit.smooth.variance[:, -1] > _VAGUE**2).any():
        yield f"The latest rates at age {spans(ages[vague])} have a standard error over {_VAGUE:.0%}. {remedy}"
    lowest = np.interp(ages, list(_LOWEST_RATES), np.log(list(_LOWEST_RATES.values())), left=-np.inf)
    if (low := fit._predictor[:, -1] < lowest).any():
        yield f"The latest rates at age {spans(ages[low])} are far below any population's. Look for unreported deaths."
    if falling := falling_ages(fit._predictor[:, -1], ages):
        yield f"The latest rates fall with age at {falling}. Look for unreported deaths. {remedy}"


def _smoothed(task: tuple[str, FloatArray, FloatArray, FloatArray, GivenSmoothing]) -> Smooth | str:
    """The smooth rates, or why there are none."""
    method, deaths, exposure, reference, wanted = task
    try:
        with single_threaded():
            if method == "local":
                return local_models.local(deaths, exposure, wanted)
            if method == "pspline":
                return pspline(deaths, exposure)
            if method in _WITHOUT_KERNEL:
                return {"smr": parametric.smr, "brass": parametric.brass}[method](deaths, exposure, reference)
            fitters = {"relation": local_models.relation, "ratio": local_models.ratio}
            return fitters.get(method, local_models.combined)(deaths, exposure, reference, wanted)
    except MortalityError as error:
        return str(error)


def _sample(data: MortalityData, reference: Reference | None, ages: Span | None, years: Span | None) -> Sample:
    """The cells to graduate, with notes on the ages that were added or left out."""
    if not isinstance(data, MortalityData):
        raise MortalityError("The data must be a MortalityData: see read_histories(path).exposure(), or read_data.")
    data.require_exposure("Graduation")
    notes = []
    if reference and (added := _younger_ages(data, ages)):
        notes.append(f"Age {spans(added)} has no exposure. Its rates carry the relation to the reference on downwards.")
        data = data.with_arrays(
            *(
                np.pad(v, ((len(added), 0), (0, 0)))
                for v in (data.deaths_array, data.exposure_array, data.weights_array)
            )
        )
        data.first_age = added[0]
    data = data.select(ages, years)
    if ages is None:
        kept = _usual_ages(data, reference)
        if (others := np.setdiff1d(data.ages, kept)).size:
            notes.append(
                f"Age {spans(others)} is left out, for lack of exposure{' or of reference rates' * bool(reference)}. "
                f"That is {data.deaths.loc[others].sum().sum():,.0f} of {np.nansum(data.deaths_array):,.0f} in deaths."
            )
            data = data.select((int(kept[0]), int(kept[-1])))
    if data.ages.size < _LEAST_AGES:
        raise MortalityError(f"Graduation needs {_LEAST_AGES} ages or more, and has {data.ages.size}. Widen the ages.")
    sample = Sample.from_data(data, LOG)
    if not (deaths := float(np.vdot(sample.weights, sample.deaths))):
        raise MortalityError(f"There are no deaths at ages {spans(data.ages)}. Check the file, or widen the ages.")
    if deaths < _FEW_DEATHS:
        few = counted(round(deaths), "death")
        notes.append(warn(f"The table rests on {few}, so chance alone moves it by {deaths**-0.5:.0%}."))
    if reference:
        reference.log_m(data.ages, data.years[:1])
        notes += map(warn, reference.doubts(data.ages, data.years))
    return Sample(data, LOG, sample.deaths, sample.exposure, sample.weights, (*sample.notes, *notes))


def _younger_ages(data: MortalityData, ages: Span | None) -> range:
    """The ages that were asked for below the data's first."""
    first = ages[0] if isinstance(ages, tuple | list) and ages else None
    return range(0) if first is None else range(whole_number(first, "The first age", 0), int(data.ages[0]))


def _usual_ages(data: MortalityData, reference: Reference | None) -> IntArray:
    """Of the unbroken runs of ages with enough exposure, and with reference rates, the one with most deaths."""
    deaths, exposure = (
        np.nansum(data.weights_array * values, axis=1) for values in (data.deaths_array, data.exposure_array)
    )
    young = np.arange(exposure.size) < exposure.argmax()
    enough = exposure >= np.maximum(_LEAST_EXPOSURE, _LEAST_SHARE * exposure.max() * young)
    if reference:
        enough &= np.isin(data.ages, reference.ages)
    runs = [list(rows) for kept, rows in groupby(range(enough.size), enough.__getitem__) if kept]
    if not runs:
        within = f" within the reference's ages, {spans(reference.ages)}" if reference else ""
        raise MortalityError(f"No age has enough exposure to graduate{within}. Check the file, or name the ages.")
    return data.ages[max(runs, key=lambda rows: deaths[rows].sum())]
