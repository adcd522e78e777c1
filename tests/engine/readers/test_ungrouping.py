"""Bands of ages, split into single ages."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from mortality_engine.readers.counts import ungrouped
from support.files import answers, written
from support.needs import COUNTRIES, hmd, shared

EDGES = [0, 1, *range(5, 101, 5)]
LABELS = ["0", *(f"{age}-{later - 1}" for age, later in pairwise(EDGES[1:]))]
AGES = np.arange(100)
FORCE = np.where(AGES == 0, 0.004, 0.0002 + 0.00002 * 1.1**AGES)  # Makeham's law
ALIVE = np.exp(-np.concatenate([[0], np.cumsum(FORCE)]))
LIVED = -np.diff(ALIVE) / FORCE


def banded(values):
    return np.add.reduceat(np.asarray(values)[:100], EDGES[:-1])


def annuities(m):
    """At 65 and 3%, to age 100, on each year's own rates."""
    force = np.nan_to_num(m.loc[65:99].to_numpy(), nan=1.0)
    return 1 + 1.03 ** -np.arange(1, 36) @ np.exp(-np.cumsum(force, axis=0))


def test_counts_keep_their_totals_and_recover_a_known_law(tmp_path):
    rows = zip(LABELS, banded(1e6 * LIVED * FORCE), banded(1e6 * LIVED), strict=True)
    text = "year,age,deaths,exposure\n" + "".join(f"2020,{a},{d},{e}\n" for a, d, e in rows) + "2020,100+,5,9\n"
    with pytest.raises(me.MortalityError, match="set ungroup to yes"):
        me.read_data(written(tmp_path, text))
    data = me.read_data(written(tmp_path, text), ungroup=True)
    np.testing.assert_allclose(banded(data.deaths[2020]), banded(1e6 * LIVED * FORCE), rtol=1e-12)
    np.testing.assert_allclose(banded(data.exposure[2020]), banded(1e6 * LIVED), rtol=1e-12)
    np.testing.assert_allclose(data.m[2020], FORCE, rtol=0.015)
    assert (data.open_age, "ungrouped" in data.notes[0]) == (100, True)


def test_a_small_generation_is_found_from_its_passage_through_the_bands():
    years = np.arange(2000, 2020)
    exposure = 1e5 * LIVED[:, None] * np.where(np.isin(years - AGES[:, None], (1942, 1943)), 0.5, 1)
    frames = [pd.DataFrame(banded(values), LABELS, years) for values in (exposure * FORCE[:, None], exposure)]
    np.testing.assert_allclose(ungrouped(*frames, "", [])[1].loc[55:80], exposure[55:81], rtol=0.12)


ABRIDGED = {
    "5qx": (LABELS, 1 - ALIVE[EDGES[1:]] / ALIVE[EDGES[:-1]]),
    "qx": (LABELS, 1 - ALIVE[EDGES[1:]] / ALIVE[EDGES[:-1]]),
    "nmx": (LABELS, banded(LIVED * FORCE) / banded(LIVED)),
    "lx": (EDGES, 1e5 * ALIVE[EDGES]),
    "q (yearly)": (range(12, 100, 5), 1 - np.exp(-FORCE[12::5])),
}


@pytest.mark.parametrize("heading", ABRIDGED)
def test_an_abridged_table(tmp_path, heading):
    text = f"age,{heading}\n" + "".join(f"{age},{value}\n" for age, value in zip(*ABRIDGED[heading], strict=True))
    table = me.read_table(written(tmp_path, text), ungroup=True)
    np.testing.assert_allclose(table.q.loc[15:95], 1 - np.exp(-FORCE[15:96]), rtol=0.01)
    if heading != "q (yearly)":
        assert (1 - table.q.loc[65:84]).prod() == pytest.approx(
            ALIVE[85] / ALIVE[65], rel=1e-3 if heading == "nmx" else 1e-12
        )


def test_whether_q_is_for_a_band_or_a_year_is_asked(tmp_path):
    file = written(tmp_path, "age,q\n60-64,0.05\n65-69,0.05\n")
    read = [
        me.read_table(file, ungroup=True, **one).q[62] for one in answers(lambda: me.read_table(file, ungroup=True))
    ]
    assert read == pytest.approx([1 - 0.95**0.2, 0.05])


@pytest.mark.parametrize("labels", [("60-64", "70-74"), ("60-69", "65-74", "75-79")])
def test_bands_with_a_gap_or_an_overlap_are_refused(tmp_path, labels):
    with pytest.raises(me.MortalityError, match="without a gap or an overlap"):
        me.read_table(written(tmp_path, "age,mx\n" + "".join(f"{label},0.01\n" for label in labels)), ungroup=True)


@pytest.mark.parametrize("country", COUNTRIES)
def test_an_annuity_on_banded_hmd_data(country):
    single = hmd(country, "male")
    single = single.select((0, 99), (single.years[-1] - 14, None))
    frames = [pd.DataFrame(banded(frame), LABELS, single.years) for frame in (single.deaths, single.exposure)]
    data = me.MortalityData(*ungrouped(*frames, country, []))
    assert annuities(data.m)[-1] == pytest.approx(annuities(single.m)[-1], rel=0.003)


def test_against_the_r_package_ungroup(tmp_path):
    given, theirs = (pd.read_csv(shared(f"reference/pclm_{name}.csv")) for name in ("input", "ungroup_output"))
    ages = given["age_from"].astype(str) + "-" + (given["age_from"] + given["width"] - 1).astype(str)
    text = given.assign(age=ages, year=2000)[["year", "age", "deaths", "exposure"]].iloc[:-1].to_csv(index=False)
    data = me.read_data(written(tmp_path, text), ungroup=True)
    np.testing.assert_allclose(data.m.loc[40:79, 2000], theirs["rate_default"][40:80], rtol=0.05)
