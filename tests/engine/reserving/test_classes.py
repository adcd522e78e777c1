"""Assumptions by class of policy."""

import pandas as pd
import pytest

import mortality_engine as me
from support.tables import standard_ultimate

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
DATE, STATIC = "2026-01-01", standard_ultimate()
TABLE, HEAVY = STATIC.improved(0.01, 2020), me.LifeTable((2 * STATIC.q).clip(upper=1))
BOOK = pd.DataFrame(
    {"policy_id": list("ABCD"), "product": ["term", "Level term", "term", "annuity"], "sex": list("MFMF"), "age": 60}
).assign(duration=1, benefit=1000, term=10, premium=[20, 20, 20, None], Smoker=["Y", "n", "N", None])


def valued(classes, book=BOOK, mortality=TABLE, **usual):
    return me.value_policies(book, mortality, 0.03, DATE, assumptions=pd.DataFrame(classes), **usual)


def alone(row, mortality=TABLE, options=None, **columns):
    return me.value_policies(BOOK[row : row + 1].assign(**columns), mortality, 0.03, DATE, **options or {}).total


@pytest.mark.parametrize("order", [1, -1])
def test_each_policy_is_valued_as_if_alone_on_its_most_particular_class(order):
    classes = [
        {"renewal_expense": 5},
        {"product": "term_life", "smoker": "y", "multiplier": "150%", "lapses": "20%; 10%"},
        {"product": "term_life", "smoker": "N", "lapses": {1: 0.1}, "commission": 0.05},
        {"product": "term_life", "smoker": "N", "sex": "F", "table": HEAVY, "improvement": 0.02, "base_year": 2010},
    ]
    valuation = valued(classes[::order], renewal_expense=2)
    expected = [
        alone(0, options={"renewal_expense": 2, "lapses": [0.2, 0.1]}, multiplier=1.5),
        alone(1, HEAVY.improved(0.02, 2010), {"renewal_expense": 2}),
        alone(2, options={"renewal_expense": 2, "lapses": 0.1, "commission": 0.05}),
        alone(3, options={"renewal_expense": 5}),
    ]
    assert valuation.reserves["reserve"].tolist() == pytest.approx(expected, rel=1e-13)
    assert not any("not recognised" in note for note in valuation.notes)
    assert valuation.by("smoker")["policies"].to_dict() == {"(blank)": 1, "N": 1, "Y": 1, "n": 1}


def test_a_spouse_takes_the_class_of_their_own_sex_or_of_second_lives():
    couple = BOOK[3:].assign(second_sex="M", second_age=63, reversion=0.5, term=None)
    expected = 1000 * me.annuity(STATIC, 60, 0.03, second_age=63, second_table=HEAVY, reversion=0.5)
    by_sex = [{"sex": "female", "table": STATIC}, {"sex": "male", "table": HEAVY}]
    by_life = [{"table": STATIC}, {"life": "second", "table": HEAVY}]
    assert [valued(classes, couple, None).total for classes in (by_sex, by_life)] == pytest.approx([expected] * 2)


def test_policies_that_match_no_row_are_listed_by_combination():
    with pytest.raises(me.MortalityError, match=r"smoker n: 2 policies, such as B\nsmoker blank: 1 policy, such as D"):
        valued([{"smoker": "Y", "multiplier": 2}])


@pytest.mark.parametrize(
    ("classes", "words"),
    [
        (
            [{"smoker": "Y", "multiplier": 2}, {"sex": "M", "multiplier": 3}, {"multiplier": 1}],
            "row 2 and .*row 3.* each match",
        ),
        ([{"multiplier": 2}, {"multiplier": 3}], "each match"),
        ([{"lapses": 0.1}, {"smoker": "Y", "lapses": 7}], "row 3, column 1: lapses in policy year 1 of 7"),
        ([{"lapses (%)": 0.5}], "may or may not be in percent"),
        ([{"multiplier": 150}], "multiple or a percentage"),
        ([{"multiplier": 1, "renewal_expence": 5}], "'renewal_expence' is no assumption"),
        ([{"improvement": 0.01}], "row 2: This table already varies"),
        ([{"smoker": "Y"}], "sets no assumption"),
    ],
)
def test_bad_classes_are_named(classes, words):
    with pytest.raises(me.MortalityError, match=words):
        valued(classes)


def test_a_class_or_an_assumption_that_nothing_uses_is_a_warning():
    notes = valued([{"multiplier": 1}, {"smoker": "X", "multiplier": 2}, {"product": "annuity", "lapses": 0.1}]).notes
    assert "row 3: no policy is in this class" in " ".join(notes)
    assert "row 4: lapses plays no part" in " ".join(notes)
