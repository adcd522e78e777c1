"""The synthetic portfolios, tables and curve of the demo and the templates. They describe no real people or market."""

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
            "policy_id": _ids(count),
            "product": product,
            "sex": np.where(male, "male", "female"),
            "date_of_birth": _years_ago(age),
            "issue_date": _years_ago(duration),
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
            "second_date_of_birth": pd.Series(_years_ago(second_age)).where(two),
            "joint": pd.Series(np.where(whole_life, "last_survivor", "first_death")).where(two & ~annuity),
            "reversion": where(two & annuity, 0.5, 0.6, 1.0),
        }
    )


def term_policies(count: int = 200, seed: int = 1) -> pd.DataFrame:
    """Level and decreasing cover with monthly premiums. The first four, and one in five of the rest, are new today."""
    random = np.random.default_rng(seed)
    male, smoker, level = (random.random(count) < share for share in (0.55, 0.2, 0.7))
    term, age_at_issue = random.choice([10, 15, 20, 25], count), random.uniform(25, 55, count)
    duration = np.where(random.random(count) < 0.2, 0, random.random(count) * term)
    benefit = np.round(200_000 * random.lognormal(0, 0.5, count), -3)
    # The specimens of the rate table.
    male[:4], smoker[:4], level[:4], duration[:4], benefit[:4] = [1, 0, 1, 0], [0, 0, 1, 1], True, 0, 100_000
    risk = _gompertz(age_at_issue + term / 2, male) * np.where(smoker, 1.3, 0.6) * np.where(level, 1, 0.55)
    return pd.DataFrame(
        {
            "policy_id": _ids(count),
            "product": np.where(level, "term_life", "decreasing_term"),
            "sex": np.where(male, "male", "female"),
            "smoker": np.where(smoker, "yes", "no"),
            "date_of_birth": _years_ago(age_at_issue + duration),
            "issue_date": _years_ago(duration),
            "benefit": benefit,
            "term": term,
            "frequency": 12,
            "premium": 12 * np.round((1.05 * risk * benefit + 110) / 12, 2),
            "loan_rate": np.where(level, np.nan, 0.05),
        }
    )


def pension_members(count: int = 200, seed: int = 1) -> pd.DataFrame:
    """Pensioners, deferred members and dependants, whose pensions follow inflation within limits."""
    random = np.random.default_rng(seed)
    category = random.choice(["pensioner", "deferred", "dependant"], count, p=[0.55, 0.35, 0.1])
    deferred, dependant = category == "deferred", category == "dependant"
    male, married = random.random(count) < np.where(dependant, 0.2, 0.6), ~dependant & (random.random(count) < 0.7)
    age = np.where(deferred, random.uniform(40, 64, count), random.uniform(66, 92, count))
    benefit = np.round(np.where(dependant, 3500, 7000) * random.lognormal(0, 0.7, count), -1)
    return pd.DataFrame(
        {
            "policy_id": _ids(count),
            "product": "annuity",
            "category": category,
            "band": pd.Series(np.where(benefit > 10_000, "high", "low")).mask(dependant),
            "sex": np.where(male, "male", "female"),
            "date_of_birth": _years_ago(age),
            "issue_date": pd.Series(_years_ago((age - 65) * np.where(dependant, 0.3, 1))).mask(deferred),
            "benefit": benefit,
            "frequency": 12,
            "deferral": np.where(deferred, np.round(65 - age, 2), np.nan),
            "guarantee": np.where(dependant, np.nan, 5),
            "escalation": "inflation",
            "escalation_floor": 0.0,
            "escalation_cap": 0.05,
            "revaluation": pd.Series(["inflation"] * count).where(deferred),
            "revaluation_cap": np.where(deferred, 0.025, np.nan),
            "second_sex": pd.Series(np.where(male, "female", "male")).where(married),
            "second_date_of_birth": pd.Series(_years_ago(age + np.where(male, -3, 3))).where(married),
            "reversion": np.where(married, 0.5, np.nan),
        }
    )


def sample_table(level: float = 1.0, first_age: int = 18, last_age: int = 120) -> pd.DataFrame:
    """Probabilities of death by age and sex, at a multiple of one law."""
    ages = np.arange(first_age, last_age + 1)
    q = {sex: np.round(-np.expm1(-level * _gompertz(ages + 0.5, sex == "male")), 6) for sex in ("male", "female")}
    return pd.DataFrame({"age": ages, **{f"{sex} qx": np.where(ages < 120, q[sex], 1.0) for sex in q}})


def sample_curve() -> pd.DataFrame:
    """Spot rates that rise with the term."""
    terms = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 100])
    return pd.DataFrame({"term": terms, "spot": np.round(0.034 - 0.012 * np.exp(-terms / 8), 5)})


def _gompertz(age: Any, male: Any) -> Any:
    """A force of mortality, with Makeham's constant."""
    return np.where(male, 4e-4 + 1.6e-5 * np.exp(0.102 * age), 2e-4 + 7e-6 * np.exp(0.108 * age))


def _years_ago(years: Any) -> Any:
    return np.datetime64(VALUATION_DATE) - np.round(years * 365.25).astype("timedelta64[D]")


def _ids(count: int) -> list[str]:
    return [f"{ID_PREFIX}{number:05d}" for number in range(1, count + 1)]
