"""Populations simulated from a known model, with no help from the engine."""

import numpy as np
import pandas as pd

import mortality_engine as me


def simulated(model, seed, ages=(64, 89), years=(1961, 2007), lives=200_000):
    """Poisson deaths under "lc", "cbd", "apc" or "m6", with indices that are random walks."""
    rng = np.random.default_rng(seed)
    age, year = np.arange(ages[0], ages[1] + 1), np.arange(years[0], years[1] + 1)
    x = (age - age.mean())[:, None]
    level = np.cumsum(rng.normal(-0.015, 0.025, year.size))
    predictor = -2.6 + 0.095 * x
    if model == "lc":
        predictor = predictor + 0.04 * np.sin(x / 2) + (1 - 0.035 * x) * level
    elif model == "apc":
        predictor = predictor + level
    else:
        predictor = predictor + level + x * np.cumsum(rng.normal(0.0003, 0.001, year.size))
    if model in {"apc", "m6"}:
        cohort = np.cumsum(rng.normal(0, 0.025, age.size + year.size - 1))
        predictor = predictor + cohort[(year - year[0]) + (age[-1] - age)[:, None]]
    m = np.log1p(np.exp(predictor)) if model in {"cbd", "m6"} else np.exp(predictor)
    exposure = lives * np.exp(-0.003 * (age - age[0]) ** 2)[:, None] * np.ones(year.size)
    return me.MortalityData(*(pd.DataFrame(values, age, year) for values in (rng.poisson(m * exposure), exposure)))


def poisson_data(logs, ages, years, lives=1e5, seed=0, **labels):
    """Poisson deaths at these log rates, shaped (age, year)."""
    exposure = pd.DataFrame(lives, ages, years)
    return me.MortalityData(
        0 * exposure + np.random.default_rng(seed).poisson(lives * np.exp(logs)), exposure, **labels
    )


def two_sexes(correlation=0.8, lives=1e6, years=range(1970, 2020), ages=range(60, 80)):
    """Men and women whose log rates walk by 2% a year, in steps with exactly this sample correlation."""
    steps = np.random.default_rng(5).standard_normal((len(years) - 1, 2))
    steps = np.linalg.qr(steps - steps.mean(axis=0))[0] * np.sqrt(len(steps) - 1)
    steps[:, 1] = correlation * steps[:, 0] + np.sqrt(1 - correlation**2) * steps[:, 1]
    walks = np.vstack([np.zeros(2), (0.02 * steps - 0.015).cumsum(axis=0)])
    curve = -9.5 + 0.09 * np.array(ages)[:, None]
    return {
        sex: poisson_data(curve - 0.6 * number + walks[:, number], ages, years, lives, number, sex=sex)
        for number, sex in enumerate(("male", "female"))
    }
