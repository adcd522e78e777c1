"""Tests that residuals are independent and standard normal, as in Dowd and others (2010). NaN marks a gap."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtr, chdtrc, stdtr

from mortality_engine.arrays import FloatArray

FEWEST = 5  # residuals; fewer get moments and no tests


@dataclass(frozen=True)
class Dependence:
    """The variance of the residuals' sum, and of their sum of squares, as multiples of those under independence."""

    of_sum: float = 1.0
    of_squares: float = 1.0
    neighbours: float = 0.0  # the correlation to expect from each residual to the next


INDEPENDENT = Dependence()


def moment_tests(residuals: FloatArray, dependence: Dependence = INDEPENDENT) -> dict[str, float]:
    """Moments, with two-sided t and chi-squared tests of mean 0 and variance 1, and the Jarque-Bera test."""
    values = residuals[~np.isnan(residuals)]
    n = values.size
    names = ("mean", "variance", "skewness", "kurtosis", "p_mean", "p_variance", "p_normality")
    found: dict[str, float] = {"n": n, **dict.fromkeys(names, math.nan)}
    if n < 2:
        return found
    mean, variance = float(values.mean()), float(values.var(ddof=1))
    found |= {"mean": mean, "variance": variance}
    if n < FEWEST or variance == 0:
        return found
    scaled = (values - mean) / values.std()
    skewness, kurtosis = float(np.mean(scaled**3)), float(np.mean(scaled**4))
    freedom = (n - 1) / dependence.of_squares
    return found | {
        "skewness": skewness,
        "kurtosis": kurtosis,
        "p_mean": float(2 * stdtr(n - 1, -abs(mean) / math.sqrt(variance * dependence.of_sum / n))),
        "p_variance": 2 * float(min(chdtr(freedom, freedom * variance), chdtrc(freedom, freedom * variance))),
        "p_normality": float(chdtrc(2, n / 6 * (skewness**2 + (kurtosis - 3) ** 2 / 4))),
    }


def correlation_test(first: FloatArray, second: FloatArray, expected: float = 0.0) -> dict[str, float]:
    """Pearson's rho, and the test of rho sqrt((N - 2) / (1 - rho^2)). The paper prints that without its root.

    An `expected` correlation is first taken away, on the scale of Fisher's z.
    """
    both = ~np.isnan(first + second)
    x, y, n = first[both], second[both], int(both.sum())
    if n < FEWEST or not np.ptp(x) or not np.ptp(y):
        return {"correlation": math.nan, "p_correlation": math.nan}
    rho = float(np.corrcoef(x, y)[0, 1])
    excess = abs(rho - expected) / (1 - rho * expected)
    statistic = excess * math.sqrt((n - 2) / (1 - excess**2)) if excess < 1 else math.inf
    return {"correlation": rho, "p_correlation": float(2 * stdtr(n - 2, -statistic))}


def series_tests(residuals: FloatArray, dependence: Dependence = INDEPENDENT) -> dict[str, float]:
    """The tests of moments, and of correlation from each residual to the next."""
    return moment_tests(residuals, dependence) | correlation_test(residuals[:-1], residuals[1:], dependence.neighbours)
