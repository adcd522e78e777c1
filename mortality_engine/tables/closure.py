"""Carries death rates from a last age on to 120, by lines in logit m that are fitted to each year alone."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from mortality_engine.arrays import FloatArray, IntArray, q_from_m
from mortality_engine.errors import MortalityError, warn

LAST_AGE = 120
LEAST_SLOPE = 0.05  # of logit m; about half of any human population's, so it binds only on noise
KANNISTO_AGES = (80, 90)
_SLOPE_AGES = 15
_THINNEST_AGE = 99  # rates above it rest on too few deaths to set a slope
_LOWEST_SOUND_AGE = 80


@dataclass(frozen=True, eq=False)
class Closure(ABC):
    """Keeps rates from `first_age` to `top_age`, and carries them on to 120, where q is 1."""

    first_age: int
    top_age: int

    def __post_init__(self) -> None:
        if self.top_age <= self.first_age:
            raise MortalityError("Closing a table needs rates for at least two ages.")

    @property
    @abstractmethod
    def method(self) -> str:
        """What the rates above the top age follow, in words."""

    @abstractmethod
    def _above(self, m: FloatArray, rows: IntArray, ages: IntArray) -> FloatArray:
        """q at cells that all lie above the top age."""

    def surface(self, m: FloatArray) -> FloatArray:
        """q by year and age to 120, from m by year and age."""
        years, ages = np.meshgrid(np.arange(len(m)), np.arange(self.first_age, LAST_AGE + 1), indexing="ij")
        return self.at(m, years.ravel(), ages.ravel()).reshape(years.shape)

    def at(self, m: FloatArray, rows: IntArray, ages: IntArray) -> FloatArray:
        """q at some cells of m, whose last two axes are year and age."""
        q = q_from_m(m[..., rows, np.minimum(ages, self.top_age) - self.first_age])
        if (high := ages > self.top_age).any():
            q[..., high] = self._above(m, rows[high], np.minimum(ages[high], LAST_AGE))
        q[..., ages >= LAST_AGE] = 1.0
        return q

    def describe(self) -> str:
        """The note for a closed table, which is a warning if the closure starts young."""
        note = f"Above age {self.top_age}, rates follow {self.method}, and q is 1 at {LAST_AGE}."
        if self.top_age < _LOWEST_SOUND_AGE:
            return warn(
                f"{note} That is a long extrapolation: for annuities, use rates to {_LOWEST_SOUND_AGE} or over."
            )
        return note


class ThatcherClosure(Closure):
    """Thatcher's (1999) logistic model, from each year's rate at the top age with the slope of its last 15 ages.

    That is linear in logit m, so nearly equal schedules close nearly equally, which an iterative fit cannot promise.
    """

    method = "Thatcher's logistic model"

    @property
    def rows_used(self) -> IntArray:
        """The ages, counted from the first, on which the higher rates depend."""
        first, last = self._slope_rows
        return np.union1d(np.arange(first, last + 1), self.top_age - self.first_age)

    @property
    def _slope_rows(self) -> tuple[int, int]:
        top, thinnest = self.top_age - self.first_age, _THINNEST_AGE - self.first_age
        last = top if thinnest < _SLOPE_AGES else min(top, thinnest)
        return max(last - _SLOPE_AGES + 1, 0), last

    def _above(self, m: FloatArray, rows: IntArray, ages: IntArray) -> FloatArray:
        needed, row = np.unique(rows, return_inverse=True)
        first, last = self._slope_rows
        slope, top = _slope(logit(m[..., needed, first : last + 1])), m[..., needed, self.top_age - self.first_age]
        line = logit(top)[..., row] + slope[..., row] * (ages - self.top_age)
        return q_from_m(np.maximum(1 / (1 + np.exp(-line)), top[..., row]))


class KannistoClosure(Closure):
    """Each year's least-squares line through logit m at the top age and the ten below, as in the Dutch tables."""

    @property
    def method(self) -> str:
        return f"Kannisto's logistic line through each year's ages {self._lowest_age}-{self.top_age}"

    @property
    def _lowest_age(self) -> int:
        return max(self.top_age - (KANNISTO_AGES[1] - KANNISTO_AGES[0]), self.first_age)

    def _above(self, m: FloatArray, rows: IntArray, ages: IntArray) -> FloatArray:
        needed, row = np.unique(rows, return_inverse=True)
        logits = logit(m[..., needed, self._lowest_age - self.first_age : self.top_age - self.first_age + 1])
        from_middle = ages - (self._lowest_age + self.top_age) / 2
        line = logits.mean(axis=-1)[..., row] + _slope(logits)[..., row] * from_middle
        return q_from_m(1 / (1 + np.exp(-line)))


def logit(m: FloatArray) -> FloatArray:
    """log(m / (1 - m)), with m held below 1, which the logistic curve never reaches."""
    m = np.clip(m, 1e-300, 0.99)
    return np.log(m / (1 - m))


def _slope(logits: FloatArray) -> FloatArray:
    """The least-squares slope along the last axis, or the least slope if that is more."""
    centred = np.arange(logits.shape[-1]) - (logits.shape[-1] - 1) / 2
    return np.asarray(np.maximum(logits @ (centred / (centred @ centred)), LEAST_SLOPE))
