import numpy as np
import pytest

import mortality_engine as me
from support.commands import long_csv, mortality, sheets, text_of
from support.populations import two_sexes

SHORT = {"years": range(1995, 2020), "ages": range(60, 90)}
SEXES = two_sexes(**SHORT, lives=1e4)


@pytest.fixture
def scheme(tmp_path):
    return long_csv(tmp_path / "scheme.csv", *SEXES.values())


def test_li_lee_on_a_reference_writes_tables_that_read_back(scheme, tmp_path):
    country = two_sexes(**SHORT)
    reference = long_csv(tmp_path / "country.csv", *reversed(country.values()))
    flags = "--model", "li-lee", "--years", "2000-2019", "--reference-years", "1995-2018", "--closure", "kannisto"
    run = mortality("group", scheme, "--reference", reference, *flags, "--horizon", 5, "-o", tmp_path / "out.xlsx")
    assert run.status == 0, run.err
    group = me.fit_group(SEXES, "li_lee", reference=country, years=(2000, 2019), reference_years=(1995, 2018))
    book = sheets(tmp_path / "out.xlsx")
    assert "years 1995-2018" in text_of(book["Basis"])
    for sex, projection in group.project(5, closure="kannisto").items():
        table = projection.life_table()
        np.testing.assert_allclose(me.read_table(tmp_path / "out.xlsx", sex=sex).q, table.q, rtol=1e-9)
        row = next(row for row in book["Group"] if row[:2] == [sex, 65])
        assert row[2] == pytest.approx(me.life_expectancy(table, 65, 2020))


def test_a_portfolio_and_its_country_are_named_after_their_files(scheme, tmp_path):
    country = long_csv(tmp_path / "country.csv", *two_sexes(**SHORT).values())
    run = mortality("group", scheme, country, "--sex", "female", "--ages", "60-75")
    assert run.status == 0, run.err
    assert "Fitted as one group: scheme" in run.out
    assert "auto" in run.out


def test_li_lee_alone_points_to_the_group_command(scheme):
    run = mortality("project", "--data", scheme, "--sex", "male", "--model", "li_lee")
    assert run.status == 1
    assert "mortality group" in run.err
