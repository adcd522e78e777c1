import numpy as np
import pytest

import mortality_engine as me
from mortality_addin.formulas.errors import ERROR_MARK
from mortality_addin.ribbon.buttons.experience import experience
from mortality_addin.ribbon.press import Press
from mortality_engine.files.grid import Grid
from support.portfolios import reference_table
from support.xlwings_server import MISSING, cells_of, udf

LIVES = me.synthetic_histories(3000)


@pytest.fixture(scope="module")
def data():
    """Dates reach a formula as Excel's serial numbers."""
    cells = LIVES.copy()
    for column in ("date_of_birth", "entry_date", "exit_date"):
        cells[column] = (cells[column] - np.datetime64("1899-12-30")).dt.days.astype(float)
    histories = udf("MORT_HISTORIES", [list(cells), *cells.to_numpy(object).tolist()])
    return udf("MORT_EXPOSURE", histories, "male", [["observed_to", "2018-12-31"]])


@pytest.fixture(scope="module")
def reference():
    national = me.synthetic_data().select((55, 95), (1990, 2019))
    handle = udf("MORT_DATA", cells_of(national.deaths), cells_of(national.exposure))
    return udf("MORT_PROJECT", udf("MORT_FIT", handle)), me.fit(national).project().life_table()


def test_rating_factors_spill_as_an_assumptions_range(reference):
    lives = LIVES.assign(band=1.0 + (LIVES["amount"] > 5000))
    cells = lives.astype(dict.fromkeys(("date_of_birth", "entry_date", "exit_date"), str))
    histories = udf("MORT_HISTORIES", [list(cells), *cells.to_numpy(object).tolist()])
    header, *rows = udf(
        "MORT_RATING_FACTORS", histories, reference[0], "sex, band", *[MISSING] * 6, [["by", "amounts"]]
    )
    classes = me.rating_factors(me.read_histories(lives), reference[1], ["sex", "band"], by="amounts")
    assert header == list(classes)
    assert [row[:2] for row in rows] == [[sex, band] for sex in ("female", "male") for band in "12"]
    assert [row[2] for row in rows] == pytest.approx(classes["multiplier"].tolist())


def body(rows, labels=1):
    return np.array([row[labels:] for row in rows[1:]], dtype=float)


def test_formulas_give_the_engines_numbers(data, reference):
    handle, table = reference
    counted = me.read_histories(LIVES).exposure("male", end="2018-12-31")
    assert body(udf("MORT_RATES", data, "exposure")) == pytest.approx(counted.exposure.to_numpy())
    ratios = me.actual_to_expected(counted, table, "year")
    assert body(udf("MORT_ACTUAL_TO_EXPECTED", data, handle, "year")) == pytest.approx(ratios.to_numpy())

    methods = ("smr", "brass", "relation", "pspline")
    cells, fits = (
        [udf("MORT_GRADUATE", data, handle, m) for m in methods],
        [me.graduate(counted, table, m) for m in methods],
    )
    assert body(udf("MORT_GRADUATION_ERRORS", cells[1])) == pytest.approx(fits[1].standard_error.to_numpy())
    assert body(udf("MORT_COMPARE_GRADUATIONS", [cells])) == pytest.approx(me.compare_graduations(fits).to_numpy())

    futures, risk = [udf("MORT_PROJECT", cell) for cell in cells], me.model_risk([fit.project() for fit in fits])
    assert body(udf("MORT_MODEL_RISK", [futures]), 2) == pytest.approx(risk.measures.to_numpy())
    assert udf("MORT_ANNUITY", futures[0], 60.0, 0.03) == pytest.approx(risk.measures.loc[("annuity", 60), "smr"])
    scores = udf("MORT_MODEL_RISK", [futures], *[MISSING] * 4, "scores")
    assert [row[-1] for row in scores[1:]] == risk.regions.scores.region.tolist()


def test_the_button_takes_histories_and_a_reference_from_sheets(tmp_path):
    table = reference_table()
    grids = [
        Grid("Lives", [list(LIVES), *LIVES.astype(object).to_numpy().tolist()]),
        Grid("National", cells_of(table.q)),
    ]
    smoothing = {"kernel": "tricube", "degree": 1, "bandwidth": 20, "year_bandwidth": 9}
    settings = {"histories": "Lives", "reference": "National", "sex": "female", "method": "ratio", **smoothing}
    book = experience(Press(tmp_path, grids=grids, settings=settings))
    rows = next(sheet for sheet in book.sheets if sheet.name == "Graduated m").values()
    fit = me.graduate(me.read_histories(LIVES).exposure("female"), table, "ratio", **smoothing)
    assert body(rows[-len(fit.m) - 1 :]) == pytest.approx(fit.m.to_numpy())


def test_rejected_records_show_in_the_handle_and_can_be_listed(tmp_path):
    LIVES[:50].assign(sex=["?", *LIVES.sex[1:50]]).to_csv(tmp_path / "lives.csv", index=False)
    histories = udf("MORT_HISTORIES", str(tmp_path / "lives.csv"))
    assert "1 REJECTED" in histories
    assert udf("MORT_REJECTED", histories)[1][:2] == ["lives.csv", 2]
    assert udf("MORT_EXPOSURE", histories).startswith(ERROR_MARK)
