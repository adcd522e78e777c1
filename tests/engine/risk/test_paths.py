"""The scenario method, against a plain valuation on each path's own table."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_workbooks.sample import mixed_policies

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
OPTIONS = {
    "lapses": [0.1, 0.05],
    "surrender_value": 0.5,
    "surrender_basis": "premiums",
    "commission": [0.5, 0.02],
    "clawback": [1, 0.5],
    "renewal_expense": 40,
    "initial_expense": 200,
    "claim_expense": 0.01,
    "retention": 80_000,
}


@pytest.fixture(scope="module")
def projection():
    return me.fit(me.synthetic_data(), "lc", ages=(30, 95), years=(1985, 2025)).project()


def table_of_path(projection, path):
    ages, years = np.meshgrid(np.arange(30, 121), np.arange(1985, 2125), indexing="ij")
    q = next(projection.simulate(2, 1).rate_blocks(ages.ravel(), years.ravel()))[path]
    return me.LifeTable(pd.DataFrame(q.reshape(ages.shape), ages[:, 0], years[0]))


def book_of(count):
    book = mixed_policies(count).assign(count=1 + np.arange(count) % 3)
    book["premium"] = np.where(book["premium_term"] > 0, 0.03 * book["benefit"], np.nan)
    book.loc[::7, "issue_date"] = pd.Timestamp("2026-08-10")
    return book


@pytest.mark.parametrize(
    ("count", "fractional", "error"),
    [
        (60, "uniform", 1e-12),
        (60, "woolhouse", 1e-12),
        (60, "constant_force", 1e-12),
        (3000, "uniform", 1e-9),
        (150, "constant_force", 2e-5),
        (150, "balducci", 4e-5),
    ],
)
def test_each_path_is_a_valuation_on_its_own_rates(projection, count, fractional, error):
    """The errors allowed are those that the manual states: none for small books."""
    book, options = book_of(count), {**OPTIONS, "fractional": fractional}
    valuation = me.value_policies(book, projection, 0.03, "2026-03-20", **options)
    plain = me.value_policies(book, table_of_path(projection, 1), 0.03, "2026-03-20", **options)
    assert abs(plain.total / valuation.total - 1) > 50 * error
    assert valuation.simulate(2, 1)[1] == pytest.approx(plain.total, rel=error)
    assert valuation.totals_on(valuation.tables)[0] == pytest.approx(valuation.total, rel=min(error, 1e-10))
    if count < 100:
        assert valuation.net.simulate(2, 1)[1] == pytest.approx(plain.net.total, rel=error)
