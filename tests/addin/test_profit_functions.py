"""Profit tests in cells, through xlwings' own dispatcher, and from the button."""

import datetime as dt

import pandas as pd
import pytest

import mortality_engine as me
from support.commands import mortality, sheets
from support.excel import Excel
from support.xlwings_server import MISSING, udf

POLICIES = [
    ["policy_id", "product", "sex", "age", "duration", "benefit", "term", "premium"],
    ["007", "term_life", "M", 50.0, 0.0, 100_000.0, 10.0, 900.0],
    ["B", "endowment", "M", 45.0, 0.0, 20_000.0, 15.0, 1200.0],
]
Q = pd.Series({age: 0.0001 * 1.08**age for age in range(30, 90)})
OPTIONS = [["reserve_multiplier", "120%"], ["reserve_lapses", 0.0]]


def in_cells(interest):
    table = udf("MORT_TABLE", [["age", "q"], *([float(age), q] for age, q in Q.items())])
    costs = [["initial_expense", 400.0], ["lapses", "10%; 5%"]]
    return udf("MORT_VALUATION", POLICIES, dt.datetime(2026, 1, 1), interest, table, MISSING, costs)


@pytest.fixture(scope="module")
def test():
    policies, costs = pd.DataFrame(POLICIES[1:], columns=POLICIES[0]), {"initial_expense": 400, "lapses": [0.1, 0.05]}
    expected, reserving = (me.value_policies(policies, me.LifeTable(Q), i, "2026-01-01", **costs) for i in (0.05, 0.02))
    return me.profit_test(expected, 0.1, reserving, reserve_multiplier=1.2, reserve_lapses=0)


def test_a_profit_test_in_a_cell_is_that_of_python(test):
    def shown(part):
        return udf("MORT_PROFIT", in_cells(0.05), 0.1, part, in_cells(0.02), OPTIONS)

    assert dict(shown(MISSING)) == pytest.approx(test.summary().to_dict())
    assert shown("irr") == pytest.approx(test.summary()["irr"])
    assert [row[-1] for row in shown("signature")[1:]] == pytest.approx(test.signature["profit"].tolist())
    assert [row[0] for row in shown("policies")] == ["policy_id", "007", "B"]


def test_a_rate_table_in_a_cell_is_that_of_python(test):
    grid = [[40.0], [50.0], [None]], [[10.0, 20.0]]
    header, *rows = udf("MORT_RATE_TABLE", in_cells(0.05), *grid, 0.03, 0.1, in_cells(0.02), "007", OPTIONS)
    assert header == ["policy_id", "age", 10, 20]
    expected = test.rate_table([40, 50], [10, 20], 0.03, "007").to_numpy().ravel()
    assert [cell for row in rows for cell in row[2:]] == pytest.approx(expected)


def test_the_button_opens_a_term_basis_and_then_gives_the_commands_numbers(tmp_path):
    (temp := tmp_path / "temp").mkdir()
    excel = Excel(temp)
    assert "synthetic term book" in excel.press("profit")
    assert excel.press("profit").startswith("Present value of profit of ")
    mortality("new", tmp_path / "basis.xlsx", "--template", "term")
    mortality("profit", tmp_path / "basis.xlsx", "-o", tmp_path / "out.xlsx")
    for name in ("Summary", "Rates"):
        pressed, typed = (
            [cell for row in sheets(path)[name] for cell in row if isinstance(cell, float)]
            for path in (excel.loaded[-1], tmp_path / "out.xlsx")
        )
        assert len(typed) > 10
        assert pressed == pytest.approx(typed, rel=1e-12)
