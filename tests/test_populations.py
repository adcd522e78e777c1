"""Many populations at once: from Python, a cell, the command line and its workbook."""

import numpy as np
import pandas as pd
import pytest

import mortality_engine as me
from support.commands import long_csv, mortality, sheets
from support.xlwings_server import udf


@pytest.fixture(scope="module")
def both(synthetic):
    return [me.synthetic_data("female").select((55, 89), (1980, 2015)), synthetic]


def test_each_row_is_its_own_fit_in_one_valuation_year(both):
    table = me.compare_populations(both, ["lc", {"model": "apc", "clip": 3}], window=20, age=70)
    alone = me.fit(both[0], "apc", clip=3, years=(1996, 2015)).project().life_table()
    assert table["annuity"][1] == me.annuity(alone, 70, 0.03, 2020)
    assert list(table["years"]) == ["1996-2015", "1996-2015", "2000-2019", "2000-2019"]


def test_a_failure_is_a_row_and_stops_nothing(both):
    with pytest.warns(me.MortalityWarning, match="1 of 2 fits"):
        table = me.compare_populations(both, years=(1990, 2019))
    assert list(table["annuity"].isna()) == [True, False]
    assert "1980-2015" in table["status"][0]


def test_the_command_and_the_formula_give_the_same_values(both, tmp_path):
    files = [long_csv(tmp_path / f"{data.sex}.csv", data) for data in both]
    expected = pytest.approx(list(me.compare_populations(both, interest=0.02)["annuity"]))
    assert mortality("populations", *files, "--interest", "2%", "-o", tmp_path / "out.xlsx").status == 0
    assert [row[8] for row in sheets(tmp_path / "out.xlsx")["Populations"][-2:]] == expected
    handles = [[udf("MORT_DATA", str(file))] for file in files]
    assert [row[8] for row in udf("MORT_COMPARE_POPULATIONS", handles, "lc", [["interest", 0.02]])[1:]] == expected


LEAGUE = {"origin": (1999, 2009), "step": 5, "window": 20}


@pytest.fixture(scope="module")
def sexes():
    return [me.synthetic_data(sex).select((60, 79), (1980, 2019)) for sex in ("male", "female")]


def test_a_league_holds_the_scores_of_each_populations_backtest(sexes):
    ranking = me.compare_forecasts(sexes, "apc", **LEAGUE, clip=2).set_index("model")
    alone = [me.backtest(data, ["lc", {"model": "apc", "clip": 2}], **LEAGUE, scenarios=100) for data in sexes]
    cases = pd.concat(result.scores("origin") for result in alone)
    own, baseline = cases.loc["apc clip=2"], cases.loc["lc"]
    assert ranking.loc["apc", "cases":"interval_score_ratio"].tolist() == pytest.approx(
        [
            6,
            own["log_rmse"].mean() / baseline["log_rmse"].mean(),
            (own["log_rmse"] < baseline["log_rmse"]).mean(),
            own["coverage"].mean(),
            own["interval_score"].mean() / baseline["interval_score"].mean(),
        ]
    )


def test_sexes_fitted_together_are_scored_on_their_groups_forecast(sexes):
    cases = me.compare_forecasts(sexes, "li_lee", 2009, window=20, together=True, part="cases")
    women = me.fit_group({data.sex: data for data in sexes}, "li_lee", years=(1990, 2009)).project(10)["female"]
    errors = np.log(women.m / sexes[1].m.loc[:, 2010:]).to_numpy()
    assert cases.iloc[-1][["sex", "log_rmse"]].tolist() == ["female", pytest.approx(np.sqrt(np.mean(errors**2)))]
    with pytest.raises(me.MortalityError, match="the males and the females"):
        me.compare_forecasts(sexes[:1], "auto", 2009, together=True)


def test_cases_that_are_cut_short_or_fail_are_owned_up_to(both):
    with pytest.warns(me.MortalityWarning, match=r"left out: .*\(1980-2015\) at 2009"):
        assert me.compare_forecasts(both, "cbd", **LEAGUE)["cases"].tolist() == [5, 5]
    with pytest.warns(me.MortalityWarning, match="1 of 6 forecasts failed"):
        ranking = me.compare_forecasts(both[1:], {"model": "lc", "lookback": 22}, (1999, 2009), step=5)
    assert ranking.set_index("model").loc["lc lookback=22", ["cases", "status"]].tolist() == [2, "failed in 1 case"]
    with pytest.raises(me.MortalityError, match="No case has 30 years to fit and 10 to score"):
        me.compare_forecasts(both, "cbd", 1999, window=30)


def test_an_origin_turns_the_command_and_the_formula_into_a_league(sexes, tmp_path):
    files = [long_csv(tmp_path / f"{data.sex}.csv", data) for data in sexes]
    expected = pytest.approx(me.compare_forecasts(sexes, "cbd", 2009, 5)["rmse_ratio"].tolist())
    flags = "--model", "cbd", "--origin", 2009, "--horizon", 5
    assert mortality("populations", *files, *flags, "-o", tmp_path / "out.xlsx").status == 0
    assert [row[2] for row in sheets(tmp_path / "out.xlsx")["Ranking"] if row[1:2] == [2]] == expected
    handles, options = [[udf("MORT_DATA", str(file))] for file in files], [["origin", 2009.0], ["horizon", 5.0]]
    assert [row[2] for row in udf("MORT_COMPARE_POPULATIONS", handles, "cbd", options)[1:]] == expected
    assert "no use for interest" in mortality("populations", *files, *flags, "--interest", "2%").err
    assert "Give its origin" in mortality("populations", *files, "--step", 5).err
