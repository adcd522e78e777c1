import re
import shlex

import numpy as np
import pytest

import mortality_engine as me
from mortality_workbooks.reports.validating.workbook import validation_book
from mortality_workbooks.settings.validating import MODELS
from support.commands import long_csv, mortality, sheets, text_of
from support.needs import ROOT, hmd, shared


@pytest.fixture
def csv(tmp_path, synthetic):
    return long_csv(tmp_path / "data.csv", synthetic)


def ranking_in(path, column):
    rows = sheets(path)["Ranking"]
    start = next(i for i, row in enumerate(rows) if row[:2] == ["Model", "Rank"])
    end = next(i for i in range(start, len(rows)) if not rows[i][0])
    return {row[0]: row[rows[start].index(column)] for row in rows[start + 1 : end]}


def test_the_workbook_opens_on_the_ranking_and_a_statement(csv, tmp_path, synthetic):
    flags = "--model lc,apc:clip=3,m7:clip=99 --origin 2005-2009 --step 2 --horizon 5 --window 25 --gof --scenarios 200"
    run = mortality("backtest", "--data", csv, *flags.split(), "-o", book := tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    expected = me.backtest(
        synthetic, ["lc", {"model": "apc", "clip": 3}], (2005, 2009), 5, step=2, window=25, scenarios=200
    )
    assert ranking_in(book, "CRPS") == pytest.approx({**expected.ranking["crps"], "m7 clip=99": ""})
    assert ranking_in(book, "Status")["m7 clip=99"] == "failed"
    written = sheets(book)
    assert next(iter(written)) == "Ranking"
    assert {"Paired", "By age", "Horizons", "Density", "Premiums", "Goodness of fit", "Basis"} <= set(written)
    for text in (text_of(written["Ranking"]), run.out):
        assert expected.statement in text
    assert "15 windows of 25 years" in text_of(written["Goodness of fit"])


def test_the_goodness_of_fit_command(csv, tmp_path, synthetic):
    flags = "--model cbd,m6 --years 1990-2019 --no-adjust --significance 5%"
    run = mortality("gof", "--data", csv, *flags.split(), "-o", book := tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    expected = me.goodness_of_fit(synthetic, ["cbd", "m6"], years=(1990, 2019), adjust=False, significance=0.05)
    assert ranking_in(book, "Failure rate") == pytest.approx(expected.ranking["failure_rate"].to_dict())
    assert "variance" in next(row for row in sheets(book)["Mortality tests"] if row[0] == "cbd")[-1]
    assert "cbd m6 10.0 10.0 10.0" in text_of(sheets(book)["Nested models"])


def test_the_smallest_backtest_makes_a_workbook(csv, tmp_path):
    run = mortality("backtest", "--data", csv, "--horizon", 1, "--ages", "60-61", "-o", book := tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    assert ranking_in(book, "Rank") == {"lc": 1}


def test_rates_alone_can_be_backtested(tmp_path, synthetic):
    (path := tmp_path / "table.csv").write_text(synthetic.m.to_csv())
    flags = "--model lc_svd --rates m --scenarios 100"
    run = mortality("backtest", "--data", path, *flags.split(), "-o", book := tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    assert ranking_in(book, "MAPE") == pytest.approx(me.backtest(synthetic, "lc_svd").ranking["mape"].to_dict())


def test_a_wild_model_is_left_off_the_charts_and_named(synthetic):
    wild = {"model": "lc", "extra_volatility": 500, "label": "wild"}
    ranking = validation_book(me.backtest(synthetic, ["lc", wild], scenarios=100)).sheets[0]
    crps, coverage = next(iter(ranking.chart_rows.values()))
    assert (crps.title, list(crps.frame)) == ("CRPS by horizon (off the scale: wild)", ["lc"])
    assert "wild" in coverage.frame


def test_a_models_own_options_are_read_like_flags():
    assert MODELS.read("Lee-Carter; lc:year_weights=2020-2021=0,2022:0.5:jump-off=observed,m7") == (
        {"model": "Lee-Carter"},
        {"model": "lc", "year_weights": {2020: 0, 2021: 0, 2022: 0.5}, "jump_off": "observed"},
        {"model": "m7"},
    )
    with pytest.raises(me.MortalityError, match=re.escape("such as lc:shocks=kou")):
        MODELS.read("lc:kou")


PAGE = (ROOT / "docs" / "papers.md").read_text("utf-8")


def run_documented(name, folder, unconverged=()):
    """Run the page's command that writes the workbook of that name, on the real data."""
    line = next(line for line in PAGE.replace("\\\n", " ").splitlines() if line.endswith(f"-o {name}"))
    words = [shared(f"data/{word}") if word.startswith("hmd/") else word for word in shlex.split(line)[1:-1]]
    run = mortality(*words, book := folder / name, "--scenarios", 100)
    assert run.status == 0, run.err
    flagged = {model: status for model, status in ranking_in(book, "Status").items() if status != "ok"}
    assert flagged == dict.fromkeys(unconverged, "did not converge")
    return book


def documented(model, column):
    """The page's figure, in the first table with that column."""
    rows = [[cell.strip(" `") for cell in line.split("|")] for line in PAGE.splitlines()]
    start = next(i for i, row in enumerate(rows) if column in row)
    return next(row for row in rows[start:] if model in row)[rows[start].index(column)].split()[0]


def lee_carter_mape(data, origin, rate):
    """By a plain singular value decomposition, and a straight line through the ends of its index."""
    logs, later = np.log(data.m.loc[:, :origin].to_numpy()), data.m.loc[:, origin + 1 :].to_numpy()
    left, size, right = np.linalg.svd(logs - (static := logs.mean(axis=1, keepdims=True)))
    index = size[0] * (right[0, -1] + np.diff(right[0]).mean() * np.arange(1, later.shape[1] + 1))
    return np.abs(rate(np.exp(static + np.outer(left[:, 0], index))) / rate(later) - 1).mean()


@pytest.mark.parametrize(
    ("years", "origin", "unconverged"), [((1900, 1960), 1938, []), ((1961, 2015), 1990, ["m2 clip=3"])]
)
def test_the_backtests_of_the_kou_paper(tmp_path, years, origin, unconverged):
    mape = ranking_in(run_documented(f"kou-{origin}.xlsx", tmp_path, unconverged), "MAPE")
    assert mape["lc_svd"] == pytest.approx(lee_carter_mape(hmd("FRATNP", "male").select((0, 90), years), origin, abs))
    assert len(mape) == 4
    for model, value in mape.items():
        assert f"{value:.1%}" == documented(model.replace(" ", ":"), f"MAPE, {origin + 1}-{years[1]}")


def test_the_validation_of_the_trend_paper(tmp_path):
    mape = ranking_in(book := run_documented("trend.xlsx", tmp_path), "MAPE")
    data = hmd("USA", "male").select((10, 100), (1960, 2012))
    assert mape["lc_svd"] == pytest.approx(lee_carter_mape(data, 2004, lambda m: -np.expm1(-m)))
    # Computed apart from this package, from the same files.
    checked = {"mmtm": 0.0663, "mmtm continuous=False": 0.0731, "mtm": 0.1014}
    assert {model: mape[model] for model in checked} == pytest.approx(checked, abs=5e-5)
    realised = {row[3]: row[5] for row in sheets(book)["Premiums"] if row[2] == "term_life"}
    assert realised[45] == pytest.approx(0.024235, abs=5e-7)
    # Table 7 of the paper, which discounts one year too few, on an older release of the data.
    printed = {25: 0.008561, 35: 0.011400, 45: 0.026604, 55: 0.055702}
    assert realised == pytest.approx({age: premium / 1.1 for age, premium in printed.items()}, rel=0.01)
