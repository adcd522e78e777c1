import pytest

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of
from support.tables import standard_ultimate

POLICIES = """policy_id,product,sex,age,duration,benefit,term,premium,count,revisable
A,annuity,male,65,1,1000,,,300,yes
B,term_life,male,50,2,100000,20,900,200,
"""
BASIS = {"renewal_expense": 40, "lapses": 0.05, "quota_share": 0.25}


@pytest.fixture
def reserve(tmp_path, synthetic):
    (tmp_path / "policies.csv").write_text(POLICIES)
    standard_ultimate().q.rename("q").to_csv(tmp_path / "table.csv")
    long_csv(tmp_path / "data.csv", synthetic)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in BASIS.items()]
    flags += [f"--{name}={tmp_path / name}.csv" for name in ("policies", "table")]
    flags += ["--valuation-date=2027-12-31", "--interest=3%", f"--output={tmp_path / 'out.xlsx'}"]
    return lambda more="": mortality("reserve", *flags, *(f.format(tmp_path) for f in more.split()))


def row_of(rows, label):
    return next(row[1:] for row in rows if row and str(row[0]).startswith(label))


def test_a_run_on_a_table_gets_capital_a_margin_and_a_borrowed_trend(tmp_path, reserve, projection):
    run = reserve(
        "--risk-margin eu --trend-data {}/data.csv --level-uncertainty 4% --risk-adjustment 80% --scenarios 300"
    )
    assert run.status == 0, run.err
    book = sheets(tmp_path / "out.xlsx")
    own = me.value_policies(
        me.read_policies(tmp_path / "policies.csv"), standard_ultimate(), 0.03, "2027-12-31", **BASIS
    )
    shares = own, own.net
    for label, risk in (
        ("Life underwriting SCR", "life_underwriting"),
        ("Mass", "mass_lapse"),
        ("Revision", "revision"),
    ):
        assert row_of(book["Capital"], label)[1:3] == pytest.approx([v.capital["capital"][risk] for v in shares])
    assert row_of(book["Capital"], "down")[:3:2] == pytest.approx([v.interest_shocks["down"] for v in shares])
    assert row_of(book["Risk margin"][1:], "Risk margin")[0] == pytest.approx(own.net.risk_margin("eu"))
    gross, net = (v.distribution(300, level_uncertainty=0.04, trend=projection) for v in shares)
    assert row_of(book["Risk"], "Future death")[0] == pytest.approx(gross.parts["standard_deviation"]["trend"])
    assert row_of(book["Risk"], "Risk adjustment")[0] == pytest.approx(gross.risk_adjustment(0.8))
    assert row_of(book["Risk"], "Risk margin, net")[1] == net.confidence_level(own.net.risk_margin("eu"))
    assert all(words in text_of(book["Summary"]) for words in ("choose eu_2027", "Life underwriting SCR, net"))
    assert "Solvency II aggregate" not in text_of(book["Summary"])
    assert all("operational risk" in text_of(book[name]) for name in ("Capital", "Risk margin"))
    assert all(words in text_of(book["Basis"]) for words in ("Trend risk, male", "data.csv"))
    assert "FAIL" not in text_of(book["Checks"])


def test_what_is_costly_waits_to_be_asked_for(tmp_path, reserve):
    assert reserve().status == 0
    book = sheets(tmp_path / "out.xlsx")
    assert "Risk margin" not in book
    assert "set risk_margin" in text_of(book["Capital"])
    assert "leaves out trend risk" in reserve("--own-lives").err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--scenarios 10", "no use for scenarios"),
        ("--own-lives --scenarios 0", "own_lives needs scenarios"),
        ("--own-lives --model cbd", "no use for model"),
        ("--trend-data {}/none.csv", "trend_data:"),
        ("--risk-adjustment 75", "For 75%"),
        ("--risk-adjustment 0", "no confidence level"),
    ],
)
def test_settings_that_cannot_work_are_refused(reserve, flags, words):
    run = reserve(flags)
    assert run.status
    assert words in " ".join(run.err.split())
