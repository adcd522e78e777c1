"""`mortality hedge`."""

import pandas as pd
import pytest

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of

POLICIES = pd.DataFrame(
    {"id": [1, 2], "product": "annuity", "sex": ["M", "F"], "age": 70, "benefit": 10, "count": 5000}
)
AGES = (60, 89)


@pytest.fixture(scope="module")
def sexes():
    return {sex: me.synthetic_data(sex).select(AGES, (1985, 2019)) for sex in ("male", "female")}


@pytest.fixture
def hedge(tmp_path, sexes, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long_csv(tmp_path / "data.csv", *sexes.values())
    POLICIES.to_csv("book.csv", index=False)
    usual = "hedge --data data.csv --sex male --interest 3% --scenarios 1000 -o out.xlsx"
    return lambda flags: mortality(*f"{usual} {flags}".split())


def row_of(run, sheet, label):
    assert run.status == 0, run.err
    return next(row[1:] for row in sheets("out.xlsx")[sheet] if row[0] == label)


def test_the_laws_stand_side_by_side(hedge, sexes):
    run, fit, expected = hedge("--age 65 --year 2026 --loading 0.25"), me.fit(sexes["male"]), []
    for law in ("normal", "kou", "gh", "cts"):
        swap = me.longevity_swap(fit.project(shocks=law).simulate(), 65, 0.03, 2026, loading=0.25)
        expected += swap.summary().loc["price"].tolist()
    assert row_of(run, "Prices", "Price")[:8] == pytest.approx(expected, rel=1e-9)
    assert len(set(expected)) == 8
    assert row_of(run, "Fixed rates", 25)[2] < 1


def test_a_layer_is_unresolved_under_one_law_and_priced_under_another(hedge):
    jumps = "--shocks kou --shock-parameters up_intensity=0.05,up_size=10"
    run = hedge(f"--instrument mortality_bond --weights 60-69=1 --attachment 110% --laws normal {jumps}")
    unresolved, _, price, *_ = row_of(run, "Prices", "Price")
    assert unresolved == "unresolved"
    assert 0.8 < price < 1.03**-3
    assert "Under normal: The layer is unresolved" in run.err
    assert "25,000 paths" in text_of(sheets("out.xlsx")["Prices"])


@pytest.mark.parametrize("own_data", [False, True])
def test_a_book_is_fitted_as_a_group_with_the_index(own_data, hedge, sexes, tmp_path):
    own = {sex: me.synthetic_data(sex, seed=9).select(AGES, (1985, 2019)) for sex in sexes} if own_data else sexes
    long_csv(tmp_path / "own.csv", *own.values())
    run = hedge(
        "--age 70 --laws normal --policies book.csv --valuation-date 2021-12-31" + own_data * " --book-data own.csv"
    )
    group = me.fit_group({"index": sexes["male"], **own} if own_data else own, "lc").project()
    valuation = me.value_policies(POLICIES, {sex: group[sex] for sex in sexes}, 0.03, "2021-12-31")
    table = me.hedge_effectiveness(valuation, me.longevity_swap(next(iter(group.values())).simulate(), 70, 0.03, 2022))
    assert row_of(run, "Effectiveness", "Variance removed")[:2] == pytest.approx(table.loc["variance_removed"].tolist())


def test_a_book_swap_solves_its_loading(hedge):
    run = hedge("--instrument book_swap --premium-bp 10 --laws normal --policies book.csv --valuation-date 2020-01-01")
    assert row_of(run, "Prices", "Risk premium, bp a year")[0] == pytest.approx(10)
    assert row_of(run, "Effectiveness", "Variance removed")[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "Give age."),
        ("--age 65 --attachment 1.2", "no use for attachment"),
        ("--instrument book_swap", "Give policies."),
        ("--age 65,70 --price 14", "A price is for one age"),
        ("--age 50", "Age 50 is outside the projection"),
        ("--age 65 --horizon 10", "horizon of 25"),
        ("--age 65 --shock-parameters up_size=3", "Name it in shocks"),
    ],
)
def test_faults_are_named(flags, message, hedge):
    run = hedge(flags)
    assert (run.status, message in run.err) == (1, True), run.err
