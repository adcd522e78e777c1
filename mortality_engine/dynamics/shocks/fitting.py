"""A shock law fitted to the steps of an index by maximum likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mortality_engine.arrays import FloatArray, frozen, robust_deviation
from mortality_engine.checks import choice, real_number
from mortality_engine.dynamics.names import law_name
from mortality_engine.dynamics.shocks.hyperbolic import GeneralisedHyperbolic, NormalInverseGaussian
from mortality_engine.dynamics.shocks.kou import Kou
from mortality_engine.dynamics.shocks.law import Search, ShockLaw
from mortality_engine.dynamics.shocks.normal import Normal
from mortality_engine.dynamics.shocks.tempered_stable import TemperedStable
from mortality_engine.dynamics.shocks.transitory import TransitoryKou
from mortality_engine.errors import ConvergenceWarning, MortalityError, warn
from mortality_engine.notebook.tables import shown_as
from mortality_engine.threads import single_threaded

_KINDS: list[type[ShockLaw]] = [
    Normal,
    Kou,
    TransitoryKou,
    NormalInverseGaussian,
    GeneralisedHyperbolic,
    TemperedStable,
]
LAWS = {kind.name: kind for kind in _KINDS}

FEWEST_STEPS = 10  # for a law other than the normal
_MOST_GROUPS = 500
_NUDGE, _MAX_ITERATIONS = 1e-6, 300


@dataclass(frozen=True, eq=False)
@shown_as("parameters")
class ShockFit:
    """A fitted law, as `me.fit_shocks` returns it. `law` has the density, quantiles, moments and sampler."""

    law: ShockLaw
    steps: FloatArray  # those that were seen
    loglik: float
    converged: bool
    on_bound: tuple[str, ...]  # the parameters that the search stopped from going further
    fixed: tuple[str, ...] = ()  # those that were set by hand

    @property
    def parameters(self) -> dict[str, float]:
        """The law's parameters by name, both fitted and held."""
        return self.law.parameters

    @property
    def n_parameters(self) -> int:
        return len(self.parameters) - len(self.fixed)

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Less is better."""
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Less is better."""
        return math.log(self.steps.size) * self.n_parameters - 2 * self.loglik

    @cached_property
    def ks(self) -> float:
        """Kolmogorov and Smirnov's distance between the law and the steps."""
        below, count = self.law.cdf(np.sort(self.steps)), self.steps.size
        return float(np.abs(below - (np.arange(count) + 0.5) / count).max() + 0.5 / count)

    @property
    def ks_pvalue(self) -> float:
        """The p-value of `ks`. It is too high, since the law was fitted to these same steps."""
        from scipy.stats import kstwo

        return float(kstwo.sf(self.ks, self.steps.size))

    @property
    def cautions(self) -> list[str]:
        name, notes = self.law.name, []
        if not self.converged:
            notes.append(f"The {name} fit did not converge, so it is not the maximum of the likelihood.")
        if self.on_bound:
            notes.append(f"The {name} fit sits on a bound, so the data do not settle its {', '.join(self.on_bound)}.")
        return notes

    @cached_property
    def notes(self) -> tuple[str, ...]:
        name, notes = self.law.name, self.cautions
        if name != "normal" and not self.fixed and (gap := self.bic - fitted(self.steps, "normal").bic) >= 0:
            notes.append(
                f"These {self.steps.size} steps do not support jumps or heavy tails: the BIC of {name} is {gap:.1f} "
                "above the normal law's. Fit more years, or set the parameters by hand."
            )
        return tuple(notes)

    def summary(self) -> "pd.Series[Any]":
        """The parameters, the measures of fit, and the moments of the law."""
        measures = {name: getattr(self, name) for name in ("converged", "loglik", "aic", "bic", "ks", "ks_pvalue")}
        moments = {name: getattr(self.law, name) for name in ("mean", "variance", "skewness", "kurtosis")}
        head = {"law": self.law.name, "n_steps": self.steps.size}
        return pd.Series({**head, **self.parameters, **measures, **moments}, dtype=object)

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={value:.6g}" for name, value in self.parameters.items())
        return f"ShockFit({self.law.name}, {parameters}, loglik={self.loglik:.2f})"


def fit_shocks(increments: ArrayLike, law: str = "normal", parameters: Mapping[str, float] | None = None) -> ShockFit:
    """Fit a law to the yearly steps of an index, by maximum likelihood.

    Parameters
    ----------
    increments
        The steps in order: at least 10, or 3 for the normal law. NaN is a step that was not seen.
    law
        One of these, whose parameters are in the units of the index:

        - ``"normal"``: ``drift`` and ``volatility``.
        - ``"kou"``: the same, plus exponential jumps that stay. ``up_intensity`` and ``down_intensity`` are jumps a
          year, and ``up_size`` and ``down_size`` the mean of one jump.
        - ``"kou_transitory"``: the same jumps, each gone the next year, as after a pandemic.
        - ``"nig"``, normal inverse Gaussian: ``location``, ``scale``, ``steepness`` and ``asymmetry``.
        - ``"gh"``, generalised hyperbolic: those four, and ``shape``.
        - ``"cts"``, classical tempered stable: ``drift``, ``stability``, ``up_intensity``, ``up_rate``,
          ``down_intensity`` and ``down_rate``.
    parameters
        Values to hold, by name. The others are fitted around them.

    Returns
    -------
    ShockFit
        Its ``parameters``, ``loglik``, ``aic``, ``bic`` and ``notes``; ``on_bound``, the parameters that stopped at a
        bound of the search; and the ``law``, with ``pdf``, ``cdf``, ``ppf`` and ``sample``.

    References
    ----------
    Wang, Huang and Liu, "Stochastic mortality modeling with Lévy processes".

    Examples
    --------
    >>> fit_shocks([-1.0, -2.0, -3.0, -2.0], "normal").law.mean
    -2.0
    """
    name = law_name(law)
    fit = fitted(checked_steps(increments), name, checked_parameters(parameters, name))
    if not fit.converged:
        warn(fit.notes[0], ConvergenceWarning)
    return fit


def checked_steps(increments: ArrayLike) -> FloatArray:
    """A user's steps as one row of numbers, in which NaN is a step that was not seen."""
    try:
        steps = np.array(increments, dtype=np.float64)
    except (TypeError, ValueError):
        raise MortalityError("The steps must be numbers: the differences of an index from year to year.") from None
    if steps.size != max(steps.shape, default=0):
        raise MortalityError(f"The steps must be one row or one column, not of shape {steps.shape}.")
    if np.isinf(steps).any():
        raise MortalityError(f"Step {np.isinf(steps).argmax() + 1} is infinite. Correct it or leave it out.")
    return steps.ravel()


def parameter_names(law: str) -> list[str]:
    """The names of a law's parameters, with its location first."""
    return [field.name for field in fields(LAWS[law])]


def checked_parameters(given: Any, law: str) -> dict[str, float]:
    names = parameter_names(law)
    if given is None:
        return {}
    if not hasattr(given, "items"):
        raise MortalityError(f"The parameters of a law map names to numbers. Those of {law} are: {', '.join(names)}.")
    return {
        choice(name, names, f"parameter of the {law} law"): real_number(number, f"The shock parameter {name}")
        for name, number in given.items()
    }


def fitted(steps: FloatArray, name: str, fixed: Mapping[str, float] | None = None) -> ShockFit:
    seen, fewest = steps[~np.isnan(steps)], 3 if name == "normal" else FEWEST_STEPS
    if seen.size < fewest:
        raise MortalityError(f"The {name} law needs at least {fewest} steps, and has {seen.size}. Widen the years.")
    if np.ptp(seen) <= 1e-9 * np.abs(seen).max():
        raise MortalityError("Every step of the index is the same, so there are no shocks to fit a law to.")
    return _fitted((steps if name == TransitoryKou.name else seen).tobytes(), name, tuple((fixed or {}).items()))


@lru_cache(maxsize=64)  # a sheet projects one fit many times over
def _fitted(content: bytes, name: str, held: tuple[tuple[str, float], ...]) -> ShockFit:
    steps, kind, fixed = np.frombuffer(content), LAWS[name], dict(held)
    seen = frozen(steps[~np.isnan(steps)])
    centre = float(np.median(seen))
    # The spread of the ordinary years. One war would set a standard deviation.
    scale = max(robust_deviation(seen), 0.1 * float(seen.std()))
    standard, ones = (steps - centre) / scale, np.ones(steps.size)
    free = kind._search((seen - centre) / scale)

    def in_own_units(at: FloatArray) -> ShockLaw:
        return replace(free.law_at(at)._scaled(scale).shifted(centre), **fixed)

    search = replace(free, law_at=lambda at: in_own_units(at).shifted(-centre)._scaled(1 / scale)) if fixed else free
    with single_threaded():
        if kind is Normal and not fixed:
            at, converged = np.array(search.starts[0]), True
        else:
            at, converged = _maximum(search, *((standard, ones) if kind is TransitoryKou else _grouped(standard)))
        law = search.law_at(at)
        loglik = float(law._logliks([law], standard, ones)[0]) - seen.size * math.log(scale)
    edges = zip(search.bounds.items(), at, strict=True)
    on_bound = (name for (name, limits), value in edges if min(abs(value - limit) for limit in limits) < 0.02)
    unsettled = tuple(name for name in on_bound if name not in fixed)
    return ShockFit(in_own_units(at), seen, loglik, converged, unsettled, tuple(fixed))


def _maximum(search: Search, steps: FloatArray, counts: FloatArray) -> tuple[FloatArray, bool]:
    from scipy.optimize import minimize

    bounds = list(search.bounds.values())
    nudges = _NUDGE * np.eye(len(bounds) + 1, len(bounds), -1)

    def cost(at: FloatArray) -> tuple[float, FloatArray]:
        laws = [search.law_at(at + nudge) for nudge in nudges]
        costs = -laws[0]._logliks(laws, steps, counts) / counts.sum()
        return float(costs[0]), (costs[1:] - costs[0]) / _NUDGE

    def run(start: FloatArray) -> Any:
        options: Any = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-9, "gtol": 2e-5, "maxcor": 20}
        return minimize(
            cost, np.clip(start, *np.transpose(bounds)), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )

    best = min((run(np.array(start)) for start in search.starts), key=lambda result: result.fun)
    # On a ridge the search can stop early, or for want of a precise gradient. A fresh one from there settles it.
    again = run(best.x)
    gain = (best.fun - again.fun) * counts.sum()
    return again.x if gain > 0 else best.x, bool(again.status == 0 or gain < 0.01)


def _grouped(steps: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A long series as the means and counts of narrow classes, so that its search costs what a short one's does."""
    if steps.size <= _MOST_GROUPS:
        return steps, np.ones(steps.size)
    position = np.arcsinh(4 * steps)
    _, group, counts = np.unique(np.rint(position * _MOST_GROUPS / np.ptp(position)), False, True, True)
    return np.bincount(group, steps) / counts, counts.astype(np.float64)
