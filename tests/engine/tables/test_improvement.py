"""Carrying an improvement scale on to long-term rates."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.needs import shared

MP_2020 = pd.Series({62: 0.0135, 80: 0.011, 95: 0.004, 115: 0.0})


@pytest.mark.parametrize("table", ["t3609", "t3610"])
def test_every_cell_of_mp_2020(table):
    published = me.read_scale(shared(f"data/formats/soa/{table}.xml")).rates
    ours = me.ImprovementScale(published.loc[:, :2016]).projected(jump_off=2016, long_term_rate=MP_2020)
    np.testing.assert_allclose(ours.rates, published, rtol=0, atol=1e-4)


def test_half_of_a_high_rate_stays_at_its_age_and_half_follows_its_cohort():
    rates = pd.Series(0.01, range(20, 101))
    rates[60] = 0.03
    ours = me.ImprovementScale(rates).projected(2020, 0.01).rates
    assert ours.loc[[60, 62, 65], 2025].tolist() == pytest.approx([0.01 + 0.01 / 2, 0.01, 0.01 + 0.01 * 27 / 32])
    assert ours.loc[60, 2020] == 0.03


@pytest.mark.parametrize("periods", [{}, {"period_years": 30, "cohort_years": 5}])
def test_every_age_ends_at_its_own_long_term_rate(periods):
    ours = me.ImprovementScale(0.03).projected(2020, MP_2020, **periods).rates
    np.testing.assert_allclose(ours.iloc[:, -1], np.interp(ours.index, MP_2020.index, MP_2020), atol=1e-15)


@pytest.mark.parametrize(
    ("jump_off", "rate", "words"),
    [
        (1999, 0.01, "must be from 2000"),
        (2001, 1.35, "give 0.015"),
        (2001, {}, "numbers by age"),
        (2001, {"x": 0}, "an age"),
    ],
)
def test_refusals(jump_off, rate, words):
    with pytest.raises(me.MortalityError, match=words):
        me.ImprovementScale(pd.DataFrame(0.01, [60, 61], [2000, 2001])).projected(jump_off, rate)


@pytest.mark.filterwarnings("error")
def test_a_base_year_that_the_file_contradicts_is_warned_of(tmp_path):
    (path := tmp_path / "table.csv").write_text("Pensioners (base year 2012)\nage,qx\n99,0.4\n100,1\n")
    for agreed in (None, 2012):
        assert me.read_table(path, improvement=0.01, base_year=agreed).years[0] == 2012
    with pytest.warns(me.MortalityWarning, match="those of 2012, but they are improved from 2020"):
        table = me.read_table(path, improvement=0.01, base_year=2020)
    assert table.q.loc[99, 2020] == 0.4
    assert "leave base_year out" in table.notes[-1]
