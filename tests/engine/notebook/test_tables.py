"""What a notebook shows of each result."""

import inspect
from xml.etree import ElementTree

import pandas as pd
import pytest

import mortality_engine as me

# A structure is one formula, and scenarios are too many to tabulate.
SHOWN_AS_TEXT = {"Scenarios", "Structure"}


def shown(result):
    """The text of each cell, paragraph and note. Parsing it checks that the HTML is well formed."""
    tree = ElementTree.fromstring(result._repr_html_())
    return ["".join(node.itertext()).strip() for node in tree.iter() if node.tag in {"th", "td", "p", "li"}]


def test_every_public_result_has_a_table():
    classes = {name: kind for name in me.__all__ if inspect.isclass(kind := getattr(me, name))}
    results = {name for name, kind in classes.items() if not issubclass(kind, Exception)}
    assert {name for name in results if not hasattr(classes[name], "_repr_html_")} == SHOWN_AS_TEXT


@pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
def test_each_result_shows_its_own_figures(synthetic, projection):
    fit, table = projection.fit, me.LifeTable(pd.Series({100: 0.123456, 101: 1.0}))
    policy = {"id": "A", "product": "whole_life", "sex": "F", "age": 100, "benefit": 1234567.891}
    priced = {**policy, "product": "term", "term": 1, "benefit": 1000, "premium": 200, "issue_date": "2026-01-01"}
    group = me.fit_group({sex: me.synthetic_data(sex) for sex in ("male", "female")}, "lc", ages=(60, 69))
    expected = [
        (synthetic, "MortalityData Synthetic population, male"),
        (fit, f"{fit.bic:,.2f}"),
        (projection, f"{projection.q.loc[55, 2020]:.5g}"),
        (fit.bootstrap(refits=3), "standard error"),
        (me.graduate(synthetic.select(years=(2018, 2019)), projection.life_table(), "smr"), "smr"),
        (result := me.backtest(synthetic, "cbd", scenarios=100), result.statement.splitlines()[0]),
        (me.goodness_of_fit(synthetic, "cbd", window=32, scenarios=100), "failure_rate"),
        (me.compare_shocks(fit, "normal"), "ks_pvalue"),
        (me.fit_shocks([-1.0, -2.0, -3.0, -2.0]), "volatility"),
        (me.model_risk([projection]), "median age at death"),
        (me.longevity_swap(projection.simulate(250), 65, 0.03, term=5, premium_bp=2), "premium_bp"),
        (group, "female"),
        (group.project(5), "random_walk"),
        (me.read_histories(me.synthetic_histories(50)), "deaths"),
        (table, "0.12346"),
        (me.SelectTable(pd.DataFrame({1: [0.07]}, index=[99]), table.q), "0.07"),
        (me.ImprovementScale(0.015), "0.015"),
        (me.YieldCurve({1: 0.02, 2: 0.025}), "0.025"),
        (valuation := me.value_policies(pd.DataFrame([policy]), table, 0.0, "2026-01-01"), "1,234,567.89"),
        (valuation.distribution(100), "parts"),
        (me.profit_test(me.value_policies(pd.DataFrame([priced]), table, 0.0, "2026-01-01"), 0.0), "76.544"),
    ]
    assert [(result, words) for result, words in expected if words not in shown(result)] == []
    assert max(len(result._repr_html_()) for result, _ in expected) < 20_000


def test_a_users_text_stays_text():
    name = "<b>Smith & Sons</b>"
    assert f"LifeTable {name}" in shown(me.LifeTable(pd.Series({100: 1.0}), name=name))


def test_warnings_come_first_and_are_never_cut():
    with pytest.warns(me.MortalityWarning) as caught:
        projection = me.fit(me.synthetic_data(), ages=(55, 89), years=(1980, 2020)).project(5)
    projection.notes = (*(f"Note {number}." for number in range(30)), *projection.notes)
    notes = ["".join(item.itertext()) for item in ElementTree.fromstring(projection._repr_html_()).iter("li")]
    assert notes[0] == str(caught[0].message)
    assert notes[-1] == f"And {len(projection.notes) - len(notes) + 1} more in notes."
