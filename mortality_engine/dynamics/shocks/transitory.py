"""Jumps that last one year, as in Chen and Cox (2009), with Kou's sizes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from mortality_engine.arrays import FloatArray, robust_deviation
from mortality_engine.dynamics.shocks.inversion import ComplexArray
from mortality_engine.dynamics.shocks.kou import Kou
from mortality_engine.dynamics.shocks.law import Search

_POINTS_PER_VOLATILITY, _MOST_POINTS = 4, 8192


@dataclass(frozen=True)
class TransitoryKou(Kou):
    """The index is a normal random walk plus this year's jumps J(t), so a step is drift + volatility Z + J(t) - J(t-1).

    Density and moments are those of one step. Steps in a row are not independent, and the likelihood allows for it.
    """

    name = "kou_transitory"

    def _exponent(self, u: ComplexArray) -> ComplexArray:
        return super()._exponent(u) + self._jump_exponent(-u)

    @property
    def _cumulants(self) -> tuple[float, float, float, float]:
        return self.drift, self.volatility**2 + 2 * self._jump_cumulant(2), 0.0, 2 * self._jump_cumulant(4)

    @property
    def tail_rates(self) -> tuple[float, float]:
        rate = 1 / max(self.up_size, self.down_size)
        return rate, rate

    @classmethod
    def _search(cls, steps: FloatArray) -> Search:
        search = super()._search(steps)
        largest = search.bounds["up_size"][1]
        starts = [
            (0.0, math.log(0.8), math.log(0.05), largest - 0.7, math.log(0.02), 0.7),
            (0.0, math.log(0.5), math.log(0.5), largest - 1.5, math.log(0.5), 0.0),
        ]
        return replace(search, starts=starts)

    def _steps(self, size: int, seed: np.random.SeedSequence) -> FloatArray:
        walk = self.drift + self.volatility * np.random.default_rng(seed).standard_normal(size)
        return walk + np.diff(self._jumps((size + 1,), seed))

    def _logliks(self, laws: Sequence[Self], steps: FloatArray, counts: FloatArray) -> FloatArray:
        """Each law's log-likelihood of steps that are in order, with NaN for one that was not seen."""
        return self._filtered(laws, steps)[0]

    def _last_jump(self, steps: FloatArray) -> tuple[float, float]:
        """Mean and variance of the jumps in the year that the last step leads to, given all the steps."""
        _, lattice, probabilities = self._filtered([self], steps)
        mean = float(probabilities[0] @ lattice)
        return mean, float(probabilities[0] @ (lattice - mean) ** 2)

    def _filtered(self, laws: Sequence[Self], steps: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Filter the probabilities of J on a lattice. Gives log-likelihoods, the lattice and the last year's."""
        centred = np.abs(steps - np.nanmedian(steps))
        # The lattice is tied to the data where it can be, so that the likelihood is smooth in the parameters.
        spacing = min(robust_deviation(steps) / _POINTS_PER_VOLATILITY or math.inf, 1.3 * self.volatility)
        span = 6 * float(np.nanmax(centred)) + 16 * max(self.volatility, 2 * _POINTS_PER_VOLATILITY * spacing)
        size = min(scipy.fft.next_fast_len(int(span / spacing), real=True), _MOST_POINTS)
        position, u = np.rint(scipy.fft.fftfreq(size) * size), 2 * np.pi * scipy.fft.rfftfreq(size, spacing)
        prior = np.array([law._on_lattice(position, spacing) for law in laws])
        walk = np.array([np.exp(1j * u * law.drift - (law.volatility * u) ** 2 / 2) for law in laws]) / spacing
        probabilities, loglik = prior, np.zeros(len(laws))
        for step in steps:
            if math.isnan(step):
                probabilities = prior
                continue
            spread = scipy.fft.irfft(scipy.fft.rfft(probabilities) * (walk * np.exp(-1j * u * step)), size)
            probabilities = prior * np.maximum(spread, 1e-14 / spacing)
            total = probabilities.sum(axis=1)
            probabilities /= total[:, None]
            loglik += np.log(total)
        return loglik, position * spacing, probabilities

    def _on_lattice(self, position: FloatArray, spacing: float) -> FloatArray:
        """The probabilities of J. A jump is shared between its two nearest points so as to keep its mean.

        They fall short of 1 by the chance of a jump past the lattice's end, which the steps rule out.
        """
        intensities, total = np.zeros(position.size), 0.0
        for side, intensity, size in ((1, self.up_intensity, self.up_size), (-1, self.down_intensity, self.down_size)):
            rate, beyond = spacing / size, side * position > 0
            intensities[beyond] = intensity * math.expm1(-rate) ** 2 / rate * np.exp(rate * (1 - abs(position[beyond])))
            total -= intensity * math.expm1(-rate) / rate
        return np.asarray(
            np.maximum(scipy.fft.irfft(np.exp(scipy.fft.rfft(intensities) - total), position.size), 1e-18)
        )
