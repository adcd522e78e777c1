import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of
from support.populations import two_sexes

SHORT = {"years": range(1995, 2020), "ages": range(60, 90)}
SEXES = two_sexes(0.5, lives=1e5, **SHORT)
BOOK = pd.DataFrame({"policy_id": ["A", "B"], "product": "annuity", "sex": list(SEXES), "age": 70, "benefit": 1000})


def run(folder, version=2, policies=BOOK, **settings):
    usual = {"format": f"mortality-engine basis {version}", "valuation_date": "2020-01-01", "interest": "3%"}
    usual |= {"policies": "book.csv", "data": long_csv(folder / "data.csv", *SEXES.values()).name, "scenarios": 200}
    policies.to_csv(folder / "book.csv", index=False)
    book = Workbook()
    book.active.title = "Settings"
    for row in (usual | settings).items():
        book.active.append(row)
    book.save(folder / "basis.xlsx")
    return mortality("run", folder / "basis.xlsx", "-o", folder / "out.xlsx")


def shows(folder, *values):
    """Whether the result workbook holds each of these numbers."""
    cells = [cell for rows in sheets(folder / "out.xlsx").values() for row in rows for cell in row]
    numbers = np.array([cell for cell in cells if isinstance(cell, float)])
    return all(np.isclose(numbers, value, rtol=1e-8).any() for value in values)


def valued(projections, policies=BOOK):
    return me.value_policies(policies, projections, 0.03, "2020-01-01")


@pytest.mark.parametrize("model", ["lc", "auto", "li_lee"])
def test_a_basis_fits_the_sexes_as_a_group(tmp_path, model):
    assert run(tmp_path, model=model, compare_models="auto, li_lee").status == 0
    valuation = valued(me.fit_group(SEXES, model).project())
    others = [valued(me.fit_group(SEXES, other).project()).total for other in ("auto", "li_lee")]
    assert shows(tmp_path, valuation.total, me.risk_measures(valuation.simulate(200)).loc[0.95, "var"], *others)


def test_a_mans_reserve_does_not_depend_on_the_book_having_women(tmp_path):
    assert run(tmp_path, policies=BOOK[:1], model="auto").status == 0
    assert shows(tmp_path, valued(me.fit_group(SEXES).project()).reserves["reserve"][0])


def test_a_basis_of_format_1_gives_the_figures_of_the_first_release(tmp_path):
    assert run(tmp_path, 1, model="auto").status == 0
    assert shows(tmp_path, 26211.354237, 26877.278406)  # the total and the 95% VaR of release 2517f22


def test_reserve_takes_a_reference_and_records_it(tmp_path):
    country, files = two_sexes(0.5, **SHORT), {name: tmp_path / f"{name}.csv" for name in ("data", "reference")}
    long_csv(files["data"], *SEXES.values()), long_csv(files["reference"], *country.values())
    BOOK.to_csv(tmp_path / "book.csv", index=False)
    flags = [part for name, file in files.items() for part in (f"--{name}", file)]
    flags += ["--policies", tmp_path / "book.csv", "--valuation-date", "2020-01-01", "--interest", "3%"]
    assert mortality("reserve", *flags, "--model", "li_lee", "-o", tmp_path / "out.xlsx").status == 0
    assert shows(tmp_path, valued(me.fit_group(SEXES, "li_lee", reference=country).project()).total)
    assert "reference.csv" in text_of(sheets(tmp_path / "out.xlsx")["Basis"])


def test_data_without_sexes_are_not_counted_twice(tmp_path):
    men = SEXES["male"]
    pd.DataFrame({"deaths": men.deaths.stack(), "exposure": men.exposure.stack()}).to_csv(tmp_path / "all.csv")
    assert run(tmp_path, model="auto", data="all.csv").status == 0
    assert shows(tmp_path, valued(me.fit(men, "auto").project()).total)


def test_a_reference_that_would_do_nothing_is_refused(tmp_path):
    assert "sexes fitted together" in run(tmp_path, model="auto", sexes="apart", reference="data.csv").err
    assert "Only auto and li_lee" in run(tmp_path, reference="data.csv").err
