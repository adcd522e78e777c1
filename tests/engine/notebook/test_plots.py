"""Plots hold the figures of the results that they are drawn from."""

import io
import sys

import numpy as np
import pytest
from matplotlib import pyplot

import mortality_engine as me

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def panels(figure):
    return {panel.get_title(): panel for panel in figure.axes}


def line(panel, label):
    (found,) = [one for one in panel.lines if one.get_label() == label]
    return dict(zip(*found.get_data(), strict=True))


def test_a_fit_shows_its_rates_residuals_and_parameters(synthetic):
    fit = me.fit(synthetic, "apc", year_weights={2019: 0})
    drawn = panels(fit.plot())
    assert line(drawn["Observed and fitted m"], "2018") == fit.m[2018].to_dict()
    np.testing.assert_array_equal(drawn["Deviance residuals"].collections[0].get_array().data, fit.residuals())
    np.testing.assert_array_equal(drawn["k1"].lines[0].get_ydata(), fit.parameters["period"]["k1"])
    assert drawn["g"].get_xlabel() == "cohort"
    assert "b1" not in drawn  # it is 1 at every age


@pytest.mark.parametrize("kind", ["auto", "apci", "fpca", "mmtm", "rates alone", "one year graduated"])
def test_every_kind_of_fit_and_projection_can_be_drawn(synthetic, kind):
    data = synthetic.select((60, 75), (2000, 2019))
    if kind == "rates alone":
        fit = me.fit(me.MortalityData.from_rates(data.m, name="Paid in $ and $_"), "lc_svd")
    elif kind == "one year graduated":
        fit = me.graduate(data.select(years=(2019, 2019)), method="local")
    else:
        fit = me.fit(data, kind)
    assert line(fit.plot().axes[0], "2019") == fit.m[2019].to_dict()
    figure = fit.project(1).plot(65)
    figure.savefig(image := io.BytesIO(), format="png", dpi=20)
    assert image.getvalue().startswith(b"\x89PNG")


def test_a_projection_shows_its_central_rates_within_the_interval_asked_for(projection):
    assert list(panels(projection.plot())) == [f"m at age {age}" for age in (55, 66, 78, 89)]
    (panel,) = projection.plot(70, level=0.5).axes
    assert line(panel, "central") == projection.m.loc[70].to_dict()
    assert line(panel, "fitted") == projection.fit.m.loc[70].to_dict()
    assert line(panel, "observed") == projection.fit.data.m.loc[70].to_dict()
    edge = panel.collections[0].get_paths()[0].vertices
    assert set(edge[edge[:, 0] == 2040, 1]) == {limit.loc[70, 2040] for limit in projection.interval(0.5)}


@pytest.mark.parametrize(("ages", "words"), [(95, "from 55 to 89, not 95"), ([], "at least one age"), ("x", "number")])
def test_an_age_that_cannot_be_drawn(projection, ages, words):
    with pytest.raises(me.MortalityError, match=words):
        projection.plot(ages)


def test_a_backtest_shows_the_models_that_ran(synthetic):
    models = ["lc", {"model": "apc", "window": 90}, "cbd"]
    result = me.backtest(synthetic, models, (2004, 2009), 5, step=5, rank_by="mape", scenarios=100)
    rates, scores, coverage = result.plot(80, 2009).axes
    assert line(rates, "observed") == pytest.approx(synthetic.m.loc[80, 2010:2014].to_dict())
    assert [one.get_label() for one in scores.lines] == ["lc", "cbd"]
    assert line(scores, "cbd") == result.scores().loc["cbd", "mape"].to_dict()
    assert coverage.lines[0].get_ydata().tolist() == result.scores().loc["lc", "coverage"].tolist()


def test_without_matplotlib_the_error_names_the_extra(projection, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "matplotlib", None)
        with pytest.raises(ImportError, match=r"pip install \"mortality-engine\[plot\]\""):
            projection.plot()
