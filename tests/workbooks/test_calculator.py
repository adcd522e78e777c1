"""The calculator, recalculated: its LAMBDAs by IronCalc, and its classic formulas by LibreOffice."""

import re
import subprocess
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree

import ironcalc
import numpy as np
import openpyxl
import pandas as pd
import pytest

import mortality_engine as me
from mortality_workbooks.reports.calculator.workbook import calculator_book
from mortality_workbooks.runs.calculator import Calculator
from support.commands import long_csv, mortality, sheets, text_of
from support.needs import program

pytestmark = pytest.mark.filterwarnings("ignore::mortality_engine.MortalityWarning")
ERROR = "an error"


def makeham(first, last, **options):
    ages = np.arange(first, last + 1)
    return me.LifeTable(pd.Series(1 - np.exp(-0.0005 - 4e-5 * 1.095**ages), ages), **options)


def select_table():
    ultimate = makeham(86, 112).q
    select = pd.DataFrame({year: 0.3 * year * ultimate.loc[86:99] for year in (1, 2)})
    return me.SelectTable(select, ultimate.loc[88:])


def with_a_gap():
    q = makeham(90, 112).q
    return me.LifeTable(q.mask(q.index == 95))


def by_year_of_birth(age_basis):
    table = makeham(90, 112, age_basis=age_basis).improved(0.02, 2020)
    table.generational = True
    return table


# Each has its tables by sex, and the year that the calculator is made with.
TABLES = {
    "two ranges of ages": lambda: ({"male": makeham(85, 110), "female": makeham(90, 115)}, None),
    "from birth, not closed": lambda: ({None: makeham(0, 30)}, None),
    "a gap": lambda: ({"total": with_a_gap()}, None),
    "improved": lambda: ({"male": makeham(90, 112).improved(0.02, 2020)}, 2026),
    "select": lambda: ({"female": select_table()}, None),
    "select and improved": lambda: ({"male": select_table().improved(0.02, 2020)}, 2026),
    "nearest birthday": lambda: ({"male": by_year_of_birth("nearest")}, 2026),
    "next birthday": lambda: ({"male": by_year_of_birth("next")}, 2026),
}


@dataclass
class Made:
    path: object
    tables: dict
    year: int | None


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder, books = tmp_path_factory.mktemp("calculators"), {}
    populations = [me.synthetic_data(sex).select((70, 95), (2000, 2019)) for sex in ("male", "female")]
    data = long_csv(folder / "data.csv", *populations)
    run = mortality("calculator", "--data", data, "--model", "cbd", "--horizon", 15, "-o", folder / "projection.xlsx")
    assert run.status == 0, run.err
    tables = {data.sex: me.fit(data, "cbd").project(15).life_table() for data in populations}
    books["projection"] = Made(folder / "projection.xlsx", tables, 2020)
    for name, build in TABLES.items():
        tables, year = build()
        calculator_book(Calculator(tables, 0.03, year, {})).save(path := folder / f"{name}.xlsx")
        books[name] = Made(path, tables, year)
    return books


def engine_prices(table, age, interest, year, term):
    """In the order of the rate table. A pure endowment is one payment, deferred."""
    if table.select_period and age > table.select_ages[-1]:
        return [ERROR] * 6  # the engine turns to the ultimate rates with a warning, which a cell cannot give
    prices = (
        lambda: me.annuity(table, age, interest, year),
        lambda: me.annuity(table, age, interest, year, term),
        lambda: me.term_life(table, age, term, interest, year),
        lambda: me.whole_life(table, age, interest, year),
        lambda: me.annuity(table, age, interest, year, term=1, deferral=term - 1, timing="arrears"),
        lambda: me.life_expectancy(table, age, year),
    )
    return [attempt(price) for price in prices]


def attempt(price):
    try:
        return price()
    except me.MortalityError:
        return ERROR


def agrees(found, expected):
    return found == [value if value == ERROR else pytest.approx(value, rel=1e-9, abs=1e-14) for value in expected]


def agrees_or_refuses(found, expected):
    """Where the rates lack only the last year of a term, the engine can still price the annuity."""
    spared = [ERROR if found[1] == ERROR == expected[2] else expected[1]]
    return agrees(found, [expected[0], *spared, *expected[2:]])


def in_ironcalc(path, formulas, **cells):
    model = ironcalc.load_from_xlsx(str(path), "en", "UTC", "en")
    sheet = len(model.get_worksheets_properties())
    model.new_sheet()
    for row, formula in enumerate(formulas, 1):
        model.set_user_input(sheet, row, 1, f"={formula}")
    for column, value in enumerate(cells.values(), 11):
        model.set_user_input(sheet, 1, column, value)
    model.evaluate()
    values = [model.get_cell_value(sheet, row, 1) for row in range(1, len(formulas) + 1)]
    assert "#NAME?" not in values
    return [ERROR if isinstance(value, str) and value.startswith("#") else value for value in values]


def lambda_calls(sex, age, interest, year, term):
    life, when = f'"{sex}",{age}', f",{year}" if year else ""
    return [
        f"LIFE_ANNUITY({life},{interest}{when})",
        f"LIFE_ANNUITY({life},{interest},{year or ''},{term})",
        f"TERM_NSP({life},{term},{interest}{when})",
        f"WHOLE_LIFE_NSP({life},{interest}{when})",
        f"PURE_ENDOWMENT({life},{term},{interest}{when})",
        f"LIFE_EXPECTANCY({life}{when})",
    ]


@pytest.mark.parametrize("name", ["projection", *TABLES])
def test_the_lambdas_give_the_engines_prices_and_its_refusals(name, made):
    book, random, cases = made[name], np.random.default_rng(1), []
    for sex, table in book.tables.items():
        ages = [table.first_age - 2, table.first_age, *random.choice(table.ages, 6), table.last_age, table.last_age + 1]
        for age in ages:
            later = 0 if table.select_period else int(random.integers(10))
            terms = round(random.uniform(-0.02, 0.09), 4), book.year and book.year + later, random.choice([1, 4, 150])
            cases.append((table, sex or "female", int(age), *terms))
    found = in_ironcalc(book.path, [formula for _, *case in cases for formula in lambda_calls(*case)])
    assert sum(value != ERROR for value in found) >= 12
    for number, (table, _, *case) in enumerate(cases):
        assert agrees_or_refuses(found[6 * number : 6 * number + 6], engine_prices(table, *case)), case


def test_the_lambdas_on_a_table_worked_by_hand(tmp_path):
    (table := tmp_path / "table.csv").write_text("age,qx\n100,0.5\n101,0.2\n102,1\n")
    assert mortality("calculator", "--table", table, "-o", tmp_path / "small.xlsx").status == 0
    v = 1 / 1.25
    by_hand = [1 + 0.5 * v + 0.4 * v**2, 1 + 0.5 * v, 0.5 * v + 0.1 * v**2, 0.5 * v + 0.1 * v**2 + 0.4 * v**3]
    assert agrees(
        in_ironcalc(tmp_path / "small.xlsx", lambda_calls("M", 100, "25%", None, 2)), [*by_hand, 0.4 * v**2, 1.4]
    )


def test_a_lambda_without_a_year_takes_the_first_projected_or_refuses(made):
    call, table = ['LIFE_ANNUITY(" Male ",95,3%)'], made["projection"].tables["male"]
    assert agrees(in_ironcalc(made["projection"].path, call), [me.annuity(table, 95, 0.03, 2020)])
    calculator_book(Calculator(made["improved"].tables, 0.03, None, {})).save(
        path := made["improved"].path.with_stem("x")
    )
    assert in_ironcalc(path, call) == [ERROR]


BLANK, TEXT, ERROR_CELL, TWO_AGES = "Z1", "K1", "L1", "M1:N1"
BAD_ARGUMENTS = {
    "sex": [BLANK, '"*"', '"total"', 1, ERROR_CELL],
    "age": [BLANK, -1, 69, 121, 80.5, TEXT, '"over 120"', "TRUE", ERROR_CELL, TWO_AGES, "{80,81}"],
    "interest": [BLANK, 3, 1, -1, TEXT, ERROR_CELL],
    "year": [BLANK, 10, 1999, 2020.5, 2400, 45000, TEXT, ERROR_CELL],
    "term": [BLANK, -1, 2.5, 45000, TEXT, ERROR_CELL],
}


def test_a_bad_argument_of_a_lambda_is_an_error_and_never_a_number(made):
    good = {"sex": '"male"', "age": 80, "interest": 0.03, "year": 2021, "term": 5}
    signatures = [
        "LIFE_ANNUITY({sex},{age},{interest},{year},{term})",
        "TERM_NSP({sex},{age},{term},{interest},{year})",
        "WHOLE_LIFE_NSP({sex},{age},{interest},{year})",
        "PURE_ENDOWMENT({sex},{age},{term},{interest},{year})",
        "LIFE_EXPECTANCY({sex},{age},{year})",
    ]
    bad = [
        signature.format(**good | {name: value})
        for signature in signatures
        for name, values in BAD_ARGUMENTS.items()
        for value in values
        if f"{{{name}}}" in signature
    ]
    formulas = [*(signature.format(**good) for signature in signatures), *bad]
    found = in_ironcalc(made["projection"].path, formulas, text="n/a", error="=1/0", first="80", second="81")
    assert [formula for formula, value in zip(formulas, found, strict=True) if value != ERROR] == formulas[:5]


def test_a_blank_age_is_not_age_0_and_a_term_is_not_a_year(made):
    formulas = [f'TERM_NSP("m",{age},5,3%{year})' for age, year in ((0, ""), (BLANK, ""), (0, ",10"))]
    assert [value == ERROR for value in in_ironcalc(made["from birth, not closed"].path, formulas)] == [
        False,
        True,
        True,
    ]


def test_the_names_have_the_prefixes_that_excel_needs(made):
    """IronCalc reads them without, and Excel would call the workbook damaged."""
    classic = {"IF", "AND", "OR", "NA", "ABS", "INT", "SUM", "MIN", "ROW", "ROWS", "COLUMNS", "INDEX", "ISNUMBER"}
    classic |= {"LOWER", "TRIM", "SUMPRODUCT", "COUNTIF", "MATCH", "IFERROR", "ISERROR"}
    newer = {f"_xlfn.{name}" for name in ("LAMBDA", "LET", "SCAN", "SEQUENCE", "ISOMITTED")}
    with zipfile.ZipFile(made["projection"].path) as archive:
        listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}definedName")
        cells = "".join(archive.read(part).decode() for part in archive.namelist() if "worksheets/sheet" in part)
    names = {name.get("name"): re.sub(r'"[^"]*"', "", name.text) for name in listed}
    functions = {name: formula for name, formula in names.items() if "LAMBDA" in formula}
    assert functions["LIFE_ANNUITY"].startswith(
        "_xlfn.LAMBDA(_xlpm.sex,_xlpm.age,_xlpm.interest,_xlop.year,_xlop.term,"
    )
    assert functions["TERM_NSP"].startswith("_xlfn.LAMBDA(_xlpm.sex,_xlpm.age,_xlpm.term,_xlpm.interest,_xlop.year,")
    for name, formula in functions.items():
        words = set(re.findall(r"[A-Za-z_][\w.]*", formula))
        variables = {word for word in words if word.startswith(("_xlpm.", "_xlop."))}
        assert words - variables <= classic | newer | names.keys(), name
        assert all(formula.count(word) == 1 for word in variables if word.startswith("_xlop.")), name
        assert formula.startswith("_xlfn.LAMBDA(")
        assert len(formula) < 8192
        assert "[" not in formula
    assert not [name for name in names if re.fullmatch(r"[A-Z]{1,3}\d+|[RC]\d*|MORT_.*", name)]
    in_cells = re.sub(r'"[^"]*"', "", " ".join(re.findall(r"<f>(.*?)</f>", cells)))
    assert set(re.findall(r"([\w.]+)\(", in_cells)) <= classic


GOOD_QUOTES = {
    "projection": {"sex": "F", "age": 81, "year": 2031, "interest": 0.0475, "term": 17, "benefit": 250},
    "two ranges of ages": {"sex": "female", "age": 92, "interest": -0.005, "term": 150},
    "from birth, not closed": {"sex": "male", "age": 0, "interest": 0.0, "term": 20},
    "a gap": {"sex": "unisex", "age": 91, "interest": 0.02, "term": 3},
    "select": {"sex": "female", "age": 90, "interest": 0.05, "term": 3},
    "select and improved": {"sex": "male", "age": 90, "year": 2026, "interest": 0.05, "term": 3},
}
# The input, its value, and the prices that do not rest on it, by their place in the rate table.
BAD_QUOTES = [
    ("age", None, []),
    ("age", 121, []),
    ("age", 95.5, []),
    ("sex", None, []),
    ("year", None, []),
    ("year", 2019, []),
    ("interest", 3, [5]),
    ("interest", None, [5]),
    ("term", None, [0, 3, 5]),
    ("term", "ten", [0, 3, 5]),
]


@pytest.fixture(scope="module")
def recalculated(made, tmp_path_factory):
    """The sheets that LibreOffice gives for each set of inputs. openpyxl drops the stored values."""
    folder = tmp_path_factory.mktemp("quotes")
    changes = {name: (name, inputs) for name, inputs in GOOD_QUOTES.items()}
    changes |= {f"{name} {value}": ("improved", {name: value}) for name, value, _ in BAD_QUOTES}
    changes |= {
        "unchanged": ("two ranges of ages", {}),
        "blank age at birth": ("from birth, not closed", {"age": None}),
    }
    for title, (name, inputs) in changes.items():
        book = openpyxl.load_workbook(made[name].path)
        for label, cell, *_ in book["Quote"].iter_rows():
            if label.value in inputs:
                cell.value = inputs[label.value]
        book.save(folder / f"{title}.xlsx")
    office = [program("soffice"), f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    files = list(folder.glob("*.xlsx"))
    subprocess.run(
        [*office, "--convert-to", "xlsx", "--outdir", folder / "out", *files], check=True, capture_output=True
    )
    return {file.stem: shown(folder / "out" / file.name) for file in files}


def shown(path):
    book = openpyxl.load_workbook(path, data_only=True)
    rows = {name: book[name].iter_rows() for name in ("Quote", "Rate table", "Workings")}
    return {
        name: [[ERROR if c.data_type == "e" else c.value for c in row] for row in found] for name, found in rows.items()
    }


def quoted(book, column=1):
    names = book["Rate table"][2][1:7]
    return [row[column] for row in book["Quote"] if row[0] in names]


def test_the_classic_formulas_give_the_engines_prices_and_never_a_number_for_bad_input(made, recalculated):
    """One test, so that LibreOffice runs once however the tests are shared among workers."""
    for name, inputs in GOOD_QUOTES.items():
        table, book = list(made[name].tables.values())[-1], recalculated[name]
        terms = inputs["interest"], inputs.get("year"), inputs["term"]
        assert agrees(quoted(book), expected := engine_prices(table, inputs["age"], *terms)), name
        assert quoted(book, 2)[2] == pytest.approx(inputs.get("benefit", 10_000) * expected[2], rel=1e-9)
        for age, *found in book["Rate table"][3:]:
            assert agrees_or_refuses(found[:6], engine_prices(table, age, *terms)), (name, age)

    for name, value, spared in BAD_QUOTES:
        book = recalculated[f"{name} {value}"]
        assert [place for place, price in enumerate(quoted(book)) if price != ERROR] == spared, (name, value)
        assert [row[0] for row in book["Quote"] if str(row[2]).startswith("Correct this")] == [name]
    assert quoted(recalculated["blank age at birth"]) == [ERROR] * 6

    # What Protected View and previews show is what the formulas give.
    for name, rows in shown(made["two ranges of ages"].path).items():
        for stored, calculated in zip(rows, recalculated["unchanged"][name], strict=True):
            pairs = zip(stored, calculated, strict=False)
            assert all((a or None) == (b or None) or a == pytest.approx(b, rel=1e-9) for a, b in pairs), stored


def test_it_says_what_it_rests_on(made):
    book = sheets(made["projection"].path)
    assert list(book) == ["Quote", "Rate table", "Workings", "Functions", "Rates", "Basis"]
    assert all(
        words in text_of(book["Basis"]) for words in ("Mortality, female", "model cbd", "horizon 15", "data.csv")
    )
    assert "the prices for life are errors" in text_of(sheets(made["from birth, not closed"].path)["Quote"])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([], "Give either data"),
        (["--table", "table.csv", "--interest", 3], "3%"),
        (["--table", "table.csv", "--model", "lc"], "no use for model"),
        (["--table", "table.csv", "--improvement", "1%", "--base-year", 2020, "--year", 2010], "year is 2010"),
    ],
)
def test_a_bad_request_writes_nothing(arguments, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text("age,qx\n100,0.5\n101,1\n")
    run = mortality("calculator", *arguments, "-o", "calculator.xlsx")
    assert (run.status > 0, reason in run.err, (tmp_path / "calculator.xlsx").exists()) == (True, True, False), run.err
