"""The synthetic portfolios and yield curve of the demo and the templates. They describe no real people or market."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

VALUATION_DATE = dt.date(2026, 1, 1)
ID_PREFIX = "SYN"
_SHARES = {
    "annuity": 0.45,
    "term_life": 0.18,
    "decreasing_term": 0.1,
    "whole_life": 0.1,
    "endowment": 0.12,
    "pure_endowment": 0.05,
}
_YOUNGEST_AT_ISSUE = 31


def mixed_policies(count: int = 200, seed: int = 1) -> pd.DataFrame:
    """Every product and feature, in force at VALUATION_DATE, with birthdays and issue dates on any day of the year."""
    random = np.random.default_rng(seed)

    def some(share: float) -> Any:
        return random.random(count) < share

    def where(mask: Any, *values: object) -> Any:
        return pd.Series(random.choice(np.array(values), count)).where(mask)

    def years_ago(years: Any) -> Any:
        return np.datetime64(VALUATION_DATE) - np.round(years * 365.25).astype("timedelta64[D]")

    product = random.choice(list(_SHARES), count, p=list(_SHARES.values()))
    annuity, whole_life = product == "annuity", product == "whole_life"
    deferred = annuity & some(0.15)
    in_payment = annuity & ~deferred
    term = random.choice([10.0, 15.0, 20.0, 25.0], count)
    duration = random.random(count) * np.where(in_payment | whole_life, 25, term)
    age = duration + np.where(in_payment, random.uniform(58, 70, count), random.uniform(_YOUNGEST_AT_ISSUE, 52, count))
    male, two = some(0.55), some(0.25) & ~deferred & (product != "pure_endowment")
    second_age = np.maximum(age + random.normal(np.where(male, -2.5, 2.5), 3), duration + _YOUNGEST_AT_ISSUE)
    return pd.DataFrame(
        {
            "policy_id": [f"{ID_PREFIX}{number:05d}" for number in range(1, count + 1)],
            "product": product,
            "sex": np.where(male, "male", "female"),
            "date_of_birth": years_ago(age),
            "issue_date": years_ago(duration),
            "benefit": np.round(np.where(annuity, 8000, 90_000) * random.lognormal(0, 0.6, count), -1),
            "term": np.where(annuity | whole_life, np.nan, term),
            "frequency": random.choice([1, 4, 12], count, p=[0.35, 0.1, 0.55]),
            "timing": where(annuity, "advance", "advance", "arrears"),
            "deferral": np.where(deferred, term, np.nan),
            "guarantee": where(annuity & some(0.4), 5.0, 10.0),
            "escalation": where(annuity & some(0.4), 0.02, 0.03),
            "loan_rate": where((product == "decreasing_term") & some(0.7), 0.04, 0.06),
            "premium": np.full(count, np.nan),
            "premium_term": np.where(in_payment, np.nan, term),
            "multiplier": where(some(0.1), 0.9, 1.25, 1.5, 2.0),
            "age_rating": where(some(0.05), 2.0, 5.0),
            "second_sex": pd.Series(np.where(male, "female", "male")).where(two),
            "second_date_of_birth": pd.Series(years_ago(second_age)).where(two),
            "joint": pd.Series(np.where(whole_life, "last_survivor", "first_death")).where(two & ~annuity),
            "reversion": where(two & annuity, 0.5, 0.6, 1.0),
        }
    )


def sample_curve() -> pd.DataFrame:
    terms = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100])
    return pd.DataFrame({"term": terms, "spot": np.round(0.034 - 0.012 * np.exp(-terms / 8), 5)})
