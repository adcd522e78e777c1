"""The quote, the rate table and their workings, in formulas that every Excel and LibreOffice can calculate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import spans
from mortality_engine.files.grid import column_letter
from mortality_workbooks.reports.calculator import checks
from mortality_workbooks.reports.calculator.rates import ANY_SEX, Rates
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Region, Sheet
from mortality_workbooks.sheets.styles import COUNT, FOUR, GENERAL, MONEY, PERCENT, SIX, TWO, Formula, Style

PRICES = {
    "life annuity": FOUR,
    "temporary annuity": FOUR,
    "term life": SIX,
    "whole life": SIX,
    "pure endowment": SIX,
    "life expectancy": TWO,
}
_FIRST_TIME_COLUMN = 2  # on Workings, after the age and its row of rates


@dataclass(frozen=True, eq=False)
class Quote:
    """The inputs that the workbook is saved with, and what its formulas give for them."""

    rates: Rates
    sex: str
    year: int | None
    interest: float
    age_basis: str = "exact"
    term: int = 10
    benefit: float = 10_000

    @cached_property
    def alive(self) -> FloatArray:
        return self.rates.survival(self.sex, self.year)

    @cached_property
    def discount(self) -> FloatArray:
        return np.asarray((1 + self.interest) ** -np.arange(self.rates.longest + 1.0))

    @cached_property
    def prices(self) -> pd.DataFrame:
        """By age; NaN where a rate is lacking."""
        alive, years = self.alive, min(self.term, self.rates.longest)
        paid, claims = alive * self.discount, -np.diff(alive) * self.discount[1:]
        within_term = paid[:, :years].sum(axis=1) + 0 * paid[:, years], claims[:, :years].sum(axis=1)
        columns = paid.sum(axis=1), *within_term, claims.sum(axis=1), paid[:, years], alive.sum(axis=1) - 0.5
        return pd.DataFrame(dict(zip(PRICES, columns, strict=True)), self.rates.ages)

    @property
    def age(self) -> int:
        """The nearest to 65 of those with the most prices."""
        counts = self.prices.count(axis=1)
        return min(map(int, counts.index[counts == counts.max()]), key=lambda age: abs(age - 65))


def add_quote(book: Book, quote: Quote, sheet: Sheet) -> None:
    """Fill in the first sheet, and add the two behind it."""
    rate_table = book.sheet("Rate table", "Rate table: per unit of benefit")
    workings = book.sheet("Workings", "Workings", "An empty cell is one for which the rates do not reach far enough.")
    _add_inputs(book, sheet, workings, quote)
    _add_results(sheet, quote, _add_rate_table(rate_table, quote, _add_survival(workings, quote)))


def _formula(text: str, value: float) -> Formula:
    return Formula(text, "#N/A", is_error=True) if math.isnan(value) else Formula(text, float(value))


def _define(book: Book, name: str, sheet: Sheet) -> None:
    """Name the value in the sheet's last row."""
    book.names[name] = f"'{sheet.name}'!$B${sheet.n_rows}", ""


def _add_inputs(book: Book, sheet: Sheet, workings: Sheet, quote: Quote) -> None:
    """Each input is named QUOTE_ and its name, and once checked, CHECKED_ and its name."""
    rates = quote.rates
    sexes = ["male", "female", ANY_SEX] if rates.sexes == [ANY_SEX] else rates.sexes
    kind_of_age = (
        f"the age {quote.age_basis} birthday" if quote.age_basis in {"nearest", "last"} else "an exact whole age"
    )
    age = checks.number("QUOTE_AGE", "COUNTIF(RATE_AGES,QUOTE_AGE)>0")
    inputs: dict[str, tuple[str | float, str, str, str]] = {
        "sex": (quote.sex, GENERAL, checks.sex("QUOTE_SEX", rates), " or ".join(sexes)),
        "age": (quote.age, GENERAL, age, f"{kind_of_age}, {rates.ages[0]}-{rates.ages[-1]}"),
    }
    if rates.years and quote.year:
        held = spans(np.array(rates.years))
        inputs["year"] = quote.year, GENERAL, checks.year("QUOTE_YEAR", rates), f"the year of issue, {held}"
    inputs["interest"] = quote.interest, PERCENT, checks.interest("QUOTE_INTEREST"), "a yearly rate, such as 3%"
    inputs["term"] = quote.term, GENERAL, checks.term("QUOTE_TERM"), "whole years"
    inputs["benefit"] = quote.benefit, COUNT, checks.number("QUOTE_BENEFIT", "QUOTE_BENEFIT>=0"), "an amount"
    sheet.heading("Inputs")
    workings.heading("The inputs, or an error for any that will not do")
    for name, (value, shown, check, advice) in inputs.items():
        hint = Formula(f'IF(ISERROR(CHECKED_{name.upper()}),"Correct this: give ","")&"{advice}"', advice)
        label = name, Style("label")
        sheet.add([[label, (value, Style("input", shown, "right")), (hint, Style("label", align="left", indent=1))]], 1)
        workings.add([[label, (Formula(check, value), Style("body", shown, "right"))]], 1)
        _define(book, f"QUOTE_{name.upper()}", sheet)
        _define(book, f"CHECKED_{name.upper()}", workings)
        if name == "sex":
            sheet.drop_downs[f"B{sheet.n_rows}"] = sexes
    for page in (sheet, workings):
        page.widen(0, 18)
        page.widen(1, 12)


@dataclass(frozen=True)
class _Workings:
    """The rows on which the formulas of the rate table draw."""

    longest: int
    discount: int
    within_term: int
    youngest: int

    def cells(self, row: int, first: int = 0, less: int = 0) -> str:
        """A row's cells from a time on, short of the last `less`."""
        left, right = (column_letter(_FIRST_TIME_COLUMN + time) for time in (first, self.longest - less))
        return f"Workings!${left}${row}:${right}${row}"


def _add_survival(sheet: Sheet, quote: Quote) -> _Workings:
    rates, plain, header = quote.rates, Style("body", SIX), Style("header", align="right")
    letters = [column_letter(_FIRST_TIME_COLUMN + time) for time in range(rates.longest + 1)]
    sheet.heading("The chance of being alive, by age at issue and years since")
    sheet.add([[("age", Style("header")), ("row of Rates", header), *((t, header) for t in range(len(letters)))]], 1)
    times = [f"{letter}${sheet.n_rows}" for letter in letters]
    discount = [
        Formula(f"(1+CHECKED_INTEREST)^(-{time})", value) for time, value in zip(times, quote.discount, strict=True)
    ]
    within = [Formula(f"IF({time}<CHECKED_TERM,1,0)", float(t < quote.term)) for t, time in enumerate(times)]
    sheet.add([[("discount factor", Style("label")), (None, plain), *((cell, plain) for cell in discount)]], 1)
    sheet.add([[("within the term", Style("label")), (None, plain), *((cell, Style()) for cell in within)]], 1)
    found = _Workings(rates.longest, sheet.n_rows - 1, sheet.n_rows, sheet.n_rows + 1)
    year = "ISNUMBER(CHECKED_YEAR)," if rates.years else ""
    for row, (age, alive) in enumerate(zip(rates.ages, quote.alive, strict=True), found.youngest):
        start = Formula(f"IFERROR({checks.row('CHECKED_SEX', f'A{row}')},0)", rates.row(quote.sex, age))
        texts = [f'IF(AND({year}B{row}>0),1,"")']
        for letter, time in zip(letters[:-1], times, strict=False):
            before, q = f"{letter}{row}", rates.lookup(f"$B{row}", "CHECKED_YEAR", time)
            texts.append(
                f'IF({before}="","",IF({before}=0,0,IF(ISNUMBER({q}),IF(ABS({q}-0.5)<=0.5,{before}*(1-{q}),""),"")))'
            )
        cells = [Formula(text, "" if np.isnan(value) else value) for text, value in zip(texts, alive, strict=True)]
        sheet.add([[(age, Style(align="left")), (start, Style()), *((cell, plain) for cell in cells)]], 1)
    for column in range(len(letters)):
        sheet.widen(_FIRST_TIME_COLUMN + column, 8)
    sheet.printed = f"A1:L{sheet.n_rows}"
    return found


def _price_formulas(at: _Workings, row: int) -> list[str]:
    """In the order of PRICES. SUMPRODUCT takes an empty cell for 0, so each first looks at the last that it needs."""
    alive, discount, within, end = at.cells(row), at.cells(at.discount), at.cells(at.within_term), at.longest + 1
    term_end = f"MIN(CHECKED_TERM,{at.longest})+1"

    def claims(*weights: str) -> str:
        factors = ",".join([at.cells(at.discount, 1), *weights])
        return f"SUMPRODUCT({at.cells(row, less=1)},{factors})-SUMPRODUCT({at.cells(row, 1)},{factors})"

    values = [
        (end, f"SUMPRODUCT({alive},{discount})"),
        (term_end, f"SUMPRODUCT({alive},{discount},{within})"),
        (term_end, claims(at.cells(at.within_term, less=1))),
        (end, claims()),
        (term_end, f"INDEX({alive},1,{term_end})*INDEX({discount},1,{term_end})"),
        (end, f"SUM({alive})-0.5"),
    ]
    return [f"IF(ISNUMBER(INDEX({alive},1,{last})),{value},NA())" for last, value in values]


def _caption(quote: Quote) -> Formula:
    """So that a printed rate table says what it is for."""
    year, in_year = ('&", year "&QUOTE_YEAR', f", year {quote.year}") if quote.rates.years else ("", "")
    return Formula(
        f'"As on Quote: "&QUOTE_SEX{year}&", interest "&100*QUOTE_INTEREST&"%, term "&QUOTE_TERM',
        f"As on Quote: {quote.sex}{in_year}, interest {100 * quote.interest:.12g}%, term {quote.term}",
    )


def _add_rate_table(sheet: Sheet, quote: Quote, workings: _Workings) -> Region:
    sheet.add([[(_caption(quote), Style())]], 1)
    sheet.add([[("age", Style("header")), *((name, Style("header", align="right")) for name in PRICES)]], 1)
    header = sheet.n_rows
    for row, (age, prices) in enumerate(quote.prices.iterrows(), workings.youngest):
        cells = map(_formula, _price_formulas(workings, row), prices)
        styles = (Style("body", shown, "right") for shown in PRICES.values())
        sheet.add([[(age, Style(align="left")), *zip(cells, styles, strict=True)]], 1)
    for column, name in enumerate(PRICES, 1):
        sheet.widen(column, len(name))
    sheet.frozen = (region := Region(sheet.name, header, sheet.n_rows, ("age", *PRICES))), 1
    return region


def _add_results(sheet: Sheet, quote: Quote, table: Region) -> None:
    sheet.heading("Net single premiums")
    header = Style("header", align="right")
    sheet.add([[("contract", Style("header")), ("per unit", header), ("for the benefit", header)]], 1)
    for name, shown in PRICES.items():
        value = float(quote.prices[name][quote.age])
        lookup = f"INDEX({table.reference(name)},MATCH(CHECKED_AGE,{table.reference('age')},0))"
        cells = [(name, Style()), (_formula(lookup, value), Style("body", shown, "right"))]
        if name == "life expectancy":
            sheet.gap()
        else:
            amount = _formula(f"B{sheet.n_rows + 1}*CHECKED_BENEFIT", value * quote.benefit)
            cells.append((amount, Style("body", MONEY, "right")))
        sheet.add([cells], 1)
    sheet.widen(2, 16)
