"""The reserving functions, through xlwings' own dispatcher."""

import datetime as dt

import pandas as pd
import pytest

import mortality_engine as me
from support.xlwings_server import MISSING, cells_of, udf

POLICIES = [
    ["policy_id", "product", "sex", "date_of_birth", "benefit", "term"],
    ["007", "annuity", "M", dt.datetime(1950, 7, 1), 1000.0, None],
    ["B", "term_life", "M", dt.datetime(1960, 1, 1), 50_000.0, 10.0],
]


@pytest.fixture(scope="module")
def projected(synthetic):
    return udf(
        "MORT_PROJECT", udf("MORT_FIT", udf("MORT_DATA", *map(cells_of, (synthetic.deaths, synthetic.exposure))))
    )


def test_a_range_of_policies_is_valued_as_in_python(projected, projection):
    curve, options = [["term", "spot"], [1.0, 0.01], [10.0, 0.03]], [["renewal_expense", 40.0]]
    held = udf("MORT_VALUATION", POLICIES, dt.datetime(2020, 1, 1), curve, projected, MISSING, options)
    policies = pd.DataFrame(POLICIES[1:], columns=POLICIES[0])
    own = me.value_policies(policies, projection, me.YieldCurve({1: 0.01, 10: 0.03}), "2020-01-01", renewal_expense=40)
    assert dict(udf("MORT_RESERVES", held)[1:]) == pytest.approx(
        dict(own.reserves[["policy_id", "reserve"]].to_numpy())
    )
    assert udf("MORT_RESERVES", held, "total") == pytest.approx(own.total)
    (_, tail) = udf("MORT_RESERVE_RISK", held, "scenarios", 100.0, 3.0, [[0.9], [None]])
    assert tail[1] == pytest.approx(sorted(own.simulate(100, 3))[89])
    compared = dict(udf("MORT_COMPARE_RESERVES", held, "lc, cbd")[1:])
    assert compared == pytest.approx(own.under_models(["lc", "cbd"]).to_dict())


def test_a_temporary_annuity_on_two_lives(projected, projection):
    found = udf("MORT_JOINT_ANNUITY", projected, 65.0, projected, 60.0, 0.03, MISSING, 10.0, [["reversion", 0.5]])
    assert found == pytest.approx(me.annuity(projection.life_table(), 65, 0.03, 2020, 10, second_age=60, reversion=0.5))


def test_classes_lapses_reinsurance_and_a_joined_table_in_cells():
    early, late = (
        [["age", "q"], *([age, q] for age in ages)] for ages, q in ((range(50, 62), 0.01), (range(62, 70), 0.1))
    )
    table = udf("MORT_TABLE", early, MISSING, MISSING, late, 62)
    policies = [
        ["id", "product", "sex", "age", "duration", "benefit", "term", "premium", "band"],
        ["A", "term", "M", 61, 0, 1000, 2, 50, "x"],
    ]
    classes = [["band", "table", "lapses"], ["x", table, "20%; 0%"]]
    held = udf(
        "MORT_VALUATION", policies, dt.datetime(2026, 1, 1), 0.0, early, MISSING, [["quota_share", 0.25]], classes
    )
    reserve = 10 - 50 + 0.99 * 0.8 * (100 - 50)
    assert udf("MORT_RESERVES", held, "total", MISSING, "net") == pytest.approx(0.75 * reserve)
    assert udf("MORT_RESERVES", held, MISSING, "band") == [["band", "reserve"], ["x", pytest.approx(reserve)]]
    steps = [["term", "segment rate"], [0, 0.0], [1, 0.05]]
    assert udf("MORT_ANNUITY", table, 61, steps, MISSING, 2) == pytest.approx(1 + 0.99 / 1.05)
