"""Deaths that might have been observed instead."""

from typing import TYPE_CHECKING

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.errors import MortalityError
from mortality_engine.models.likelihood import LOGIT, Link

if TYPE_CHECKING:
    from mortality_engine.models.result import Fit

_TOLERANCE, _MAX_STEPS = 1e-8, 60
_INSIDE = 1e-12  # how near, as a share, a search may come to no deaths or to no survivors
_SLIGHT_RESIDUAL = 1e-2  # below this the series is as exact as Newton's method, whose slope vanishes at zero


class Resampler:
    """Draws new deaths for the cells that had weight in a fit. The other cells stay as they are."""

    def __init__(self, fit: "Fit", kind: str) -> None:
        sample, used = fit.sample, fit.sample.weights > 0
        self._data, self._link, self._used, self._kind = sample.data, sample.link, used, kind
        self._deaths, self._exposure, self._mean = sample.deaths[used], sample.exposure[used], fit.moments[0][used]
        if kind == "residual":
            if (degrees_of_freedom := fit.n_cells - fit.n_parameters) <= 0:
                raise MortalityError("This fit leaves no residuals to resample. Use the semiparametric bootstrap.")
            weights = sample.weights[used]
            # Fitting shrinks the residuals, by as much as it uses up degrees of freedom.
            squares = fit._cell_deviance[used] / weights * fit.n_cells / degrees_of_freedom
            self._residuals = np.sign(self._deaths - self._mean) * np.sqrt(squares)
            self._probabilities = weights / weights.sum()

    def draw(self, random: np.random.Generator) -> MortalityData:
        data, lives = self._data, self._exposure
        if self._kind == "residual":
            residuals = random.choice(self._residuals, lives.size, p=self._probabilities)
            drawn = deaths_with(residuals, self._mean, lives, self._link)
        elif self._link is LOGIT:
            whole = np.ceil(lives)
            drawn = random.binomial(whole.astype(np.int64), self._deaths / lives) * lives / whole
        else:
            drawn = random.poisson(self._deaths).astype(np.float64)
        deaths, exposure = data.deaths_array.copy(), data.exposure_array.copy()
        deaths[self._used] = drawn
        if self._link is LOGIT:  # the binomial law holds the initial exposure fixed
            exposure[self._used] = lives - drawn / 2
        return data.with_arrays(deaths, exposure, data.weights_array)


def deaths_with(residuals: FloatArray, mean: FloatArray, exposure: FloatArray, link: Link) -> FloatArray:
    """The deaths that have these deviance residuals (Renshaw and Haberman 2008), or the nearest that can occur."""
    binomial = link is LOGIT
    most, share = (exposure, mean / exposure) if binomial else (np.full(mean.size, np.inf), 0.0)
    extreme = np.where(residuals < 0, 0.0, exposure if binomial else mean)
    beyond = ((residuals < 0) | binomial) & (residuals**2 >= link.deviance(extreme, mean, exposure))
    low, high = np.where(residuals < 0, _INSIDE * mean, mean), np.where(residuals < 0, mean, (1 - _INSIDE) * most)
    spread = np.sqrt(mean * (1 - share))
    deaths = (mean + residuals * spread + residuals**2 * (1 - 2 * share) / 6).clip(low, high)
    moving = np.flatnonzero(~beyond & (np.abs(residuals) > _SLIGHT_RESIDUAL * np.minimum(spread, 1)) & (spread > 0))
    # The deviance is convex, so Newton's method closes in from any start on the right side of the mean.
    deaths[moving] = np.where(deaths == mean, (mean + extreme) / 2, deaths)[moving]
    for _ in range(_MAX_STEPS):
        now, centre, lives = deaths[moving], mean[moving], exposure[moving]
        slope = np.log(now / centre) - (np.log((lives - now) / (lives - centre)) if binomial else 0)
        step = (link.deviance(now, centre, lives) - residuals[moving] ** 2) / (2 * slope)
        deaths[moving] = (now - step).clip(low[moving], high[moving])
        if not (moving := moving[np.abs(step) > _TOLERANCE * centre]).size:
            break
    return np.where(beyond, extreme, deaths)
