"""Relations to the reference with one or two parameters."""

from functools import partial

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError
from mortality_engine.models.graduation.smooth import Smooth
from mortality_engine.models.likelihood import LOGIT

_MAX_STEPS, _LAST_STEP = 200, 1e-10


def smr(deaths: FloatArray, exposure: FloatArray, reference: FloatArray) -> Smooth:
    """The reference, times the standardised mortality ratio."""
    total = float(deaths.sum())
    factor = total / float(np.vdot(exposure, np.exp(reference)))
    variance, estimates = np.full(deaths.shape, 1 / total), {"smr": (factor, factor / total**0.5)}
    return Smooth(reference + np.log(factor), variance, 1, "m = SMR x reference", estimates=estimates)


def brass(deaths: FloatArray, exposure: FloatArray, reference: FloatArray) -> Smooth:
    """Brass (1971). The distance minimised is the Poisson deviance, so that it compares with the other methods."""
    logits = LOGIT.predictor(np.exp(reference))
    design, line = np.stack([np.ones_like(logits), logits], axis=-1), np.array([0.0, 1.0])
    for _ in range(_MAX_STEPS):
        m = LOGIT.m(design @ line)
        gradient = design * (-np.expm1(-m) / m)[..., None]  # of log m
        information = np.einsum("xti,xt,xtj->ij", gradient, exposure * m, gradient)
        if np.linalg.cond(information) > 1e12:
            break
        step = np.linalg.solve(information, np.einsum("xti,xt->i", gradient, deaths - exposure * m))
        if (length := np.abs(design @ step).max()) < _LAST_STEP:
            covariance = np.linalg.inv(information)
            alpha, beta = zip(line.tolist(), np.sqrt(np.diag(covariance)).tolist(), strict=True)
            return Smooth(
                np.log(m),
                np.einsum("xti,ij,xtj->xt", gradient, covariance, gradient),
                2,
                "logit q = alpha + beta logit reference q",
                estimates={"alpha": alpha, "beta": beta},
                link=partial(_logit_line, *line),
            )
        line += step / max(length, 1.0)
    raise MortalityError("The deaths are at too few ages to fix Brass's two parameters. Use smr.")


def _logit_line(alpha: float, beta: float, reference: FloatArray) -> FloatArray:
    return np.log(LOGIT.m(alpha + beta * LOGIT.predictor(np.exp(reference))))
