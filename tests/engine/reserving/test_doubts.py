"""Slips that would give a plausible reserve."""

import pandas as pd
import pytest

import mortality_engine as me
from support.tables import standard_ultimate

TABLE, DATE = standard_ultimate().improved(0, 2020), "2026-01-01"
POLICIES = pd.DataFrame({"policy_id": ["A", "B"], "product": "annuity", "sex": ["M", "F"], "age": 65, "benefit": 1})
MAN = POLICIES[:1]
pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")


def notes(policies, mortality=TABLE):
    return " ".join(me.value_policies(policies, mortality, 0.03, DATE).notes)


def test_swapped_sexes():
    male, female = (
        me.fit(me.synthetic_data(sex=sex), ages=(55, 89), years=(1990, 2019)).project() for sex in ("male", "female")
    )
    assert not notes(POLICIES, {"male": male, "female": female})
    assert "female lives are valued on male mortality" in notes(POLICIES, {"male": female, "female": male})
    assert "male lives are valued on female mortality" in notes(MAN, female)


def test_annuities_with_no_improvement():
    assert "no improvement" in notes(MAN, standard_ultimate())
    assert not notes(MAN)
    assert not notes(MAN.assign(product="whole_life"), standard_ultimate())


def test_a_policy_that_has_ended_is_not_reserved_for():
    with pytest.raises(me.MortalityError, match=r"row 3.*'Lapsed' is not in force"):
        notes(POLICIES.assign(Status=["In force", "Lapsed"]))
    assert not notes(MAN.assign(Status="IN-FORCE"))
    assert "status L count as in force" in notes(MAN.assign(Status="L"))


def test_headings_that_are_not_recognised_are_named():
    assert "Escalaton (escalation?), Agent" in notes(MAN.assign(Escalaton=0.03, Agent="X"))
    with pytest.raises(me.MortalityError, match=r"not recognised: Trm \(term\?\)"):
        notes(MAN.assign(product="term", Trm=10))
    with pytest.raises(me.MortalityError, match="Its headings are policy_id, product, sex, age, Cover"):
        notes(MAN.rename(columns={"benefit": "Cover"}))


def test_sexes_that_cross():
    exposure = pd.DataFrame(1e5, range(60, 80), range(1990, 2020))
    rates = exposure.apply(lambda year: 0.01 * 1.1 ** (year.index - 60.0))
    trend = 0.98 ** (exposure.columns.to_numpy() - 2019)
    men, women = (me.fit(me.MortalityData(exposure * m, exposure)).project() for m in (rates * trend, rates * 0.8))
    # 0.8 / 0.98^h passes 1 when h is 12.
    assert "above men's at age 60-79, first in 2031" in notes(POLICIES, {"male": men, "female": women})
    assert "above men's" not in notes(POLICIES, {"male": women, "female": women})


def test_a_pension_schemes_own_words_draw_no_doubt():
    assert not notes(POLICIES.assign(sex="M", product="Immediate Annuity", Status=["Pensioner", "Spouse"]))


def test_a_fit_or_a_group_in_place_of_rates_is_told_its_next_step():
    group = me.fit_group({sex: me.synthetic_data(sex) for sex in ("male", "female")}, "lc", ages=(60, 89))
    for unprojected in (group, group["male"]):
        with pytest.raises(me.MortalityError, match=r"Of a fit, give its project\(\)"):
            notes(MAN, unprojected)
    with pytest.raises(me.MortalityError, match=r"one of the group, such as \['male'\]"):
        me.annuity(group.project(), 65, 0.03, 2026)
