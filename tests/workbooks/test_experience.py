import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of
from support.needs import shared
from support.portfolios import portfolio, reference_table

QUICK = ("--kernel", "tricube", "--degree", 1, "--bandwidth", 15, "--year-bandwidth", 9)


def real(name):
    return shared(f"data/formats/portfolio/{name}")


def labelled(rows):
    return {row[0]: row[1] for row in rows if len(row) > 1}


def grid_of(rows):
    header, *body = rows[next(number for number, row in enumerate(rows) if row[:1] == ["age"]) :]
    return pd.DataFrame(body, columns=header).set_index("age").astype(float)


@pytest.fixture
def reference(tmp_path):
    reference_table().q.to_csv(tmp_path / "reference.csv")
    return tmp_path / "reference.csv"


def test_one_command_takes_a_portfolio_to_a_closed_table(tmp_path):
    files = "--histories", real("MyPortfolio.csv"), "--reference", real("ReferenceMale.csv")
    run = mortality("graduate", *files, "--sex", "male", "-o", tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    assert "lacks rates for 1996-2006" in run.err
    table, book = me.read_table(tmp_path / "out.xlsx"), sheets(tmp_path / "out.xlsx")
    assert (table.ages[[0, -1]].tolist(), table.q.loc[120].min()) == ([30, 120], 1)
    assert 14 < me.annuity(table, 65, 0.03, 2026) < 19
    lives = pd.read_csv(real("MyPortfolio.csv"), parse_dates=["DateOfBirth", "DateIn", "DateOut"])
    men = lives[lives.Gender == "Male"]
    totals = {name: np.sum([row[1:] for row in book[name][3:]]) for name in ("Deaths", "Exposure")}
    assert totals["Deaths"] == (men.Status == "deceased").sum()
    assert totals["Exposure"] == pytest.approx(((men.DateOut - men.DateIn).dt.days + 1).sum() / 365.25, rel=1e-4)
    assert labelled(book["Records"])["Deaths in the usable records"] == (lives.Status == "deceased").sum()


@pytest.mark.parametrize(("sex", "letter"), [("male", "M"), ("female", "F")])
def test_the_canadian_couples_graduate_on_their_time_observed(tmp_path, sex, letter):
    run = mortality(
        "graduate",
        "--histories",
        real("canlifins.csv"),
        "--sex",
        sex,
        "--study-year",
        1991,
        "-o",
        tmp_path / "out.xlsx",
    )
    assert run.status == 0, run.err
    lives, book = pd.read_csv(real("canlifins.csv")), sheets(tmp_path / "out.xlsx")
    died = lives[f"IsDead{letter}"] == 1
    time = lives[f"DeathTime{letter}"].where(died, lives.AnnuityExpiredM).sum()
    assert sum(row[1] for row in book["Deaths"][3:]) == died.sum()
    assert sum(row[1] for row in book["Exposure"][3:]) == pytest.approx(time, rel=1e-5)
    assert (np.diff(me.read_table(tmp_path / "out.xlsx").q.loc[60:, 1992]) > 0).all()


@pytest.mark.parametrize("sex", ["m", "f"])
def test_the_austrian_graduation_is_near_the_published_one(tmp_path, sex):
    file = real("austria_insurers_2012-16.csv")
    run = mortality("graduate", "--histories", file, "--sex", sex, "--study-year", 2014, "-o", tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    assert "exposure plus half the deaths" in run.out
    published = pd.read_csv(file).query("sex == @sex").set_index("age").smooth
    gaps = (me.read_table(tmp_path / "out.xlsx").q[2014] / published - 1).loc[30:85].abs()
    assert gaps.mean() < 0.03


def test_the_workbook_lists_rejects_accounts_for_deaths_and_holds_the_engines_table(tmp_path, reference):
    lives = me.synthetic_histories(3000)
    lives.loc[5, "status"] = "=1+1"
    lives[:1000].to_csv(first := tmp_path / "a.csv", index=False)
    lives[1000:].to_csv(second := tmp_path / "b.csv", index=False)
    flags = "--by", "amounts", "--observed-to", "2018-12-31", "--method", "ratio", "--sex", "female", *QUICK
    run = mortality(
        "graduate",
        "--histories",
        first,
        "--histories",
        second,
        "--reference",
        reference,
        *flags,
        "-o",
        tmp_path / "out.xlsx",
    )
    assert run.status == 0, run.err
    book = sheets(tmp_path / "out.xlsx")
    assert book["Rejected"][-1][:2] == ["a.csv", 7]
    assert all(method in text_of(book["Model risk"]) for method in ("local", "pspline", "brass", "combined"))
    dead = lives.query("status == 'death' and sex == 'female'")
    late = dead.amount[dead.exit_date > "2018-12-31"].sum()
    assert labelled(book["Records"])["less those outside the window"] == late
    parts = {row[0]: row[1:4] for row in book["Actual to expected"]}
    assert np.add(parts["a"], parts["b"]) == pytest.approx(parts["total"])
    assert (grid_of(book["Exposure"]) * grid_of(book["Reference m"])).sum().sum() == pytest.approx(parts["total"][2])
    with pytest.warns(me.MortalityWarning, match="1 of 3,000 records"):
        data = me.read_histories([first, second]).exposure("female", end="2018-12-31", by="amounts")
    fit = me.graduate(data, reference_table(), "ratio", kernel="tricube", degree=1, bandwidth=15, year_bandwidth=9)
    stored, table = me.read_table(tmp_path / "out.xlsx", "female"), fit.project().life_table()
    assert me.annuity(stored, 60, 0.02, 2030) == pytest.approx(me.annuity(table, 60, 0.02, 2030), rel=1e-12)


def test_the_components_rebuild_the_projection_and_the_table_serves_as_a_reserving_basis(tmp_path):
    data, out = portfolio(500_000), tmp_path / "out.xlsx"
    data.sex = "male"
    file = long_csv(tmp_path / "counts.csv", data)
    run = mortality(
        "graduate", "--histories", file, *QUICK, "--variance-explained", 0.9999, "--interest", "1%", "-o", out
    )
    assert run.status == 0, run.err
    book, table = sheets(out), me.read_table(out)
    scores = {row[0]: np.array(row[1:]) for row in book["Components"] if row[:1] in ([2017], [2030])}
    moved = grid_of(book["Components"]) @ (scores[2030] - scores[2017])
    assert -np.log1p(-table.q.loc[40:90, 2030].to_numpy()) == pytest.approx(
        grid_of(book["Graduated m"])[2017] * np.exp(moved)
    )
    assert "in advance, at 1%" in text_of(book["Model risk"])

    (policies := tmp_path / "policies.csv").write_text("policy_id,product,sex,age,benefit,term\n1,annuity,M,65,100,")
    basis = "--table", out, "--policies", policies, "--valuation-date", "2026-01-01", "--interest", 0.03
    run = mortality("reserve", *basis, "-o", tmp_path / "reserves.xlsx")
    assert run.status == 0, run.err
    rows = sheets(tmp_path / "reserves.xlsx")["Reserves"]
    header = next(row for row in rows if "policy_id" in row)
    assert rows[rows.index(header) + 1][header.index("reserve")] == pytest.approx(
        100 * me.annuity(table, 65, 0.03, 2026)
    )


def test_a_long_term_rate_takes_over_from_the_portfolios_own_trend(tmp_path):
    data, out = portfolio(500_000), tmp_path / "out.xlsx"
    data.sex = "male"
    flags = "--long-term-rate", "1%", "--convergence-years", 5, *QUICK
    run = mortality("graduate", "--histories", long_csv(tmp_path / "counts.csv", data), *flags, "-o", out)
    q = me.read_table(out).q
    assert (run.status, q.loc[65, 2041] / q.loc[65, 2040]) == (0, pytest.approx(0.99))


def test_deaths_and_exposure_by_year_graduate_too(tmp_path, reference):
    data = portfolio(20_000)
    data.sex = "male"
    file = long_csv(tmp_path / "counts.csv", data)
    run = mortality("graduate", "--histories", file, "--reference", reference, *QUICK)
    assert f"Deaths              {data.deaths.sum().sum():.0f}" in run.out
    assert "cannot apply" in mortality("graduate", "--histories", file, "--by", "amounts").err


def test_crude_rates_of_no_known_definition_are_asked_about(tmp_path):
    (tmp_path / "raw.csv").write_text("age,exposure,raw\n" + "".join(f"{x},1000.5,0.0{x}3\n" for x in range(50, 90)))
    assert "how its crude rates are defined" in mortality("graduate", "--histories", tmp_path / "raw.csv").err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("born,entry,status\n1950-01-01,2010-01-01,death", "no column headed exit date"),
        ("born,entry,exit\n1950-01-01,2010-01-01,2011-01-01", "does not say who died"),
        ("name,town\nx,y", "no columns of policy histories"),
    ],
)
def test_a_file_that_lacks_columns_is_refused_by_name(tmp_path, text, words):
    (tmp_path / "in.csv").write_text(text)
    run = mortality("graduate", "--histories", tmp_path / "in.csv", "-o", tmp_path / "out.xlsx")
    assert (run.status, words in run.err, (tmp_path / "out.xlsx").exists()) == (1, True, False)


def test_rating_factors_count_the_deaths_that_are_graduated(tmp_path, reference):
    lives = me.synthetic_histories(3000)
    lives.assign(band=np.where(lives["amount"] > 5000, "=large", "small")).to_csv(tmp_path / "lives.csv", index=False)
    flags = "--histories", tmp_path / "lives.csv", "--sex", "male", "--method", "smr", "--rate-on", "band"
    cut = "--ages", "62-85", "--years", "2012-2018"
    run = mortality("graduate", *flags, *cut, "--reference", reference, "-o", tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    book = sheets(tmp_path / "out.xlsx")
    header, *rows = book["Rating factors"][-3:]
    assert [row[:2] for row in (header, *rows)] == [["sex", "band"], ["male", "=large"], ["male", "small"]]
    assert sum(row[header.index("actual")] for row in rows) == labelled(book["Records"])["Deaths graduated"]
    assert "rate_on needs a reference" in mortality("graduate", *flags[:4], *flags[6:], *QUICK).err
