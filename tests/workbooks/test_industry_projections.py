"""The CMI-style model, a pandemic overlay and MP scales, from cells, the command line and a basis workbook."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of
from support.tables import standard_ultimate
from support.xlwings_server import cells_of, udf

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
PROJECTING = {"long_term_rate": "1%", "initial_addition": "0.5%", "cohort_convergence_years": 30, "closure": "kannisto"}
PROJECTING |= {"pandemic_excess": "60=5%, 85=9%", "pandemic_decay": "25%", "pandemic_permanent": "25%"}
SCALING = {"improvement": "3%", "base_year": 2012, "scale_jump_off": 2016, "scale_long_term_rate": "62=1.35%, 115=0"}
SCALING |= {"scale_period_years": 5, "scale_cohort_years": 15}
BASE = standard_ultimate()
SCALE = me.ImprovementScale(0.03).projected(2016, {62: 0.0135, 115: 0}, period_years=5, cohort_years=15)


@pytest.fixture(scope="module")
def expected(synthetic):
    return me.fit(synthetic, "apci", period_smoothing=6).project(
        long_term_rate=0.01,
        initial_addition=0.005,
        cohort_convergence_years=30,
        closure="kannisto",
        pandemic_excess={60: 0.05, 85: 0.09},
        pandemic_decay=0.25,
        pandemic_permanent=0.25,
    )


@pytest.fixture
def table_file(tmp_path):
    BASE.q.to_csv(tmp_path / "table.csv")
    return str(tmp_path / "table.csv")


def rows(settings):
    return [[name, value] for name, value in settings.items()]


def reserve_on(folder, settings):
    """The reserve of an annuity of 1 at age 70, and all that the result workbook says."""
    usual = {"format": "mortality-engine basis 1", "valuation_date": "2020-01-01", "policies": "Book", "interest": "3%"}
    policies = [["policy_id", "product", "sex", "age", "benefit"], ["A", "annuity", "male", 70, 1]]
    book = Workbook()
    for name, cells in {"Settings": rows(usual | settings), "Book": policies}.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(folder / "basis.xlsx")
    run = mortality("run", folder / "basis.xlsx", "-o", folder / "out.xlsx")
    assert run.status == 0, run.err
    result = sheets(folder / "out.xlsx")
    header, policy = result["Reserves"]
    return policy[header.index("reserve")], "\n".join(map(text_of, result.values()))


def test_a_projection_in_cells(synthetic, expected):
    data = udf("MORT_DATA", cells_of(synthetic.deaths), cells_of(synthetic.exposure))
    fit = udf("MORT_FIT", data, "apci", None, None, None, None, [["period_smoothing", 6.0]])
    value = udf("MORT_ANNUITY", udf("MORT_PROJECT", fit, None, rows(PROJECTING)), 70.0, 0.03)
    assert value == pytest.approx(me.annuity(expected.life_table(), 70, 0.03, 2020), rel=1e-12)


def test_a_projection_from_the_command_line(synthetic, expected, tmp_path):
    flags = [part for name, value in PROJECTING.items() for part in (f"--{name.replace('_', '-')}", value)]
    file, out = long_csv(tmp_path / "data.csv", synthetic), tmp_path / "out.xlsx"
    run = mortality("project", "--data", file, "--model", "apci", "--period-smoothing", 6, *flags, "-o", out)
    assert run.status == 0, run.err
    np.testing.assert_allclose(me.read_table(out).q, expected.life_table().q, rtol=1e-10)
    assert "25% stays, and the rest falls by 25% a year" in text_of(sheets(out)["Projection"])


def test_a_projection_in_a_basis(synthetic, expected, tmp_path):
    data = {"data": long_csv(tmp_path / "data.csv", synthetic).name, "model": "apci", "period_smoothing": 6}
    risks = {"scenarios": 50, "one_year_refits": 5, "compare_models": "lc"}
    reserve, said = reserve_on(tmp_path, data | risks | PROJECTING)
    assert reserve == pytest.approx(me.annuity(expected.life_table(), 70, 0.03, 2020), rel=1e-10)
    assert "Kannisto" in said


def test_a_scale_in_cells(table_file):
    shown = udf("MORT_IMPROVEMENT_RATES", udf("MORT_TABLE", table_file, None, rows(SCALING)))
    rates = pd.DataFrame(shown[1:], columns=shown[0]).set_index(shown[0][0])
    np.testing.assert_allclose(rates.loc[60:100, 2013:2031], SCALE.rates.loc[60:100, 2013:2031], atol=1e-12)


def test_a_scale_in_a_basis(table_file, tmp_path):
    reserve, said = reserve_on(tmp_path, {"table": table_file} | SCALING)
    assert reserve == pytest.approx(me.annuity(BASE.improved(SCALE, 2012), 70, 0.03, 2020), rel=1e-10)
    assert "converging from 2016 to 0% to 1.35% by age" in said


def test_a_scale_on_one_year_of_a_table(tmp_path):
    BASE.improved(0.01, 2012).q.loc[:, :2014].stack().rename("q").to_csv(tmp_path / "years.csv")
    reserve, _ = reserve_on(tmp_path, {"table": "years.csv", "period_year": 2012} | SCALING)
    assert reserve == pytest.approx(me.annuity(BASE.improved(SCALE, 2012), 70, 0.03, 2020), rel=1e-10)


def test_half_of_a_scales_options_are_refused(table_file):
    with pytest.raises(me.MortalityError, match="give all of improvement, scale_jump_off and scale_long_term_rate"):
        me.read_table(table_file, improvement=0.02, base_year=2012, scale_long_term_rate=0.01)
