"""A basis workbook to fill in. It runs as it is, on synthetic samples."""

from collections.abc import Mapping

import pandas as pd

from mortality_engine.contracts.product import products
from mortality_engine.contracts.statuses import STATUSES
from mortality_engine.data.synthetic import synthetic_data
from mortality_engine.files.grid import column_letter
from mortality_workbooks.basis.formats import FORMAT_NAME, FORMAT_VERSION
from mortality_workbooks.basis.reading import BASIS_GROUPS
from mortality_workbooks.reports.reserving.workbook import COLUMN_FORMATS
from mortality_workbooks.sample import VALUATION_DATE, mixed_policies, sample_curve
from mortality_workbooks.settings.kinds import DATE, NUMBER, RATE, WHOLE
from mortality_workbooks.settings.registry import settings_of
from mortality_workbooks.sheets import styles
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import MOST_ROWS
from mortality_workbooks.sheets.styles import Style

SAMPLE_SETTINGS: Mapping[str, object] = {
    "title": "Synthetic sample",
    "basis_name": "Best-estimate reserve",
    "valuation_date": VALUATION_DATE,
    "policies": "Policies",
    "yield_curve": "Yield curve",
    "data": "Data",
    "model": "auto",
    "ages": "30-95",
    "years": "1985-2025",
    "year_weights": "2020-2022=0",
    "initial_expense": 200,
    "initial_commission": 0.25,
    "renewal_expense": 40,
    "expense_inflation": 0.02,
    "premium_expense": 0.03,
    "scenarios": 1000,
    "seed": 1,
    "compare_models": "lc, apci",
}
# The demo shows the one-year view too, whose hundreds of refits are quick only with a simple model.
DEMO_SETTINGS: Mapping[str, object] = {
    **SAMPLE_SETTINGS,
    "model": "lc",
    "years": "1975-2025",
    "one_year_refits": 200,
    "compare_models": "lc_svd, apci",
}
_SECTIONS = {
    "sources": "What to value, and on what",
    "year_end": "Naming the result, and last year's basis",
    "curve": "Adjusting the interest",
    "valuation": "Claims and expenses",
    "classes": "Classes and groups",
    "lapses": "Lapses and commission",
    "reinsurance": "Reinsurance",
    "joining": "A later table, such as one for pensioners",
    "fit": "Fitting the data",
    "group": "Fitting a reference",
    "projection": "Projecting the fit",
    "simulation": "Scenarios",
    "risk": "Other measures of risk",
    "table": "Reading a table, in place of data",
    "table_by_sex": "Choosing among tables",
    "records": "Reading the policies",
    "counts": "Population counts, in place of exposure",
}
# Every other kind is text, or Excel would turn a range such as 1-12 into a date.
_VALUE_FORMATS = {DATE: styles.DATE, RATE: styles.PERCENT, NUMBER: styles.GENERAL, WHOLE: styles.GENERAL}
_SEXES = ("male", "female")
_DROP_DOWNS = {
    "product": tuple(products()),
    "sex": _SEXES,
    "second_sex": _SEXES,
    "frequency": ("1", "2", "4", "12"),
    "timing": ("advance", "arrears"),
    "joint": tuple(STATUSES),
}
_RETITLE = "Change the title too when you replace them: it labels the result."
_STEPS = (
    "1. Fill in the yellow cells of Settings. A blank cell leaves the default.",
    "2. Replace the sheets Policies, Yield curve and Data, or name a file for each in Settings. A relative path starts "
    "at this workbook's folder.",
    "3. Save, and run: mortality run BASIS.xlsx -o RESULT.xlsx. In Excel, the Reserving workbook button does the same.",
)
_COLUMNS = {
    "policy_id": "Any text, different for each policy.",
    "product": f"{', '.join(products())}.",
    "sex": "male or female.",
    "date_of_birth, age": "Either one. An age is exact, at the valuation date.",
    "issue_date, duration": "Either one; a duration is in years. With neither, terms run from the valuation date.",
    "benefit": "The sum assured at issue, or the yearly annuity as it stands at the valuation date.",
    "term": "Years of cover from issue, or of annuity payments from their start. Blank is for life.",
    "frequency": "Instalments a year, of an annuity and of premiums: 1 (default), 2, 4 or 12.",
    "timing": "An annuity is paid in advance (default) or in arrears.",
    "deferral": "Years from issue until an annuity starts.",
    "guarantee": "Years from its start in which an annuity is paid even after death.",
    "escalation": "An annuity's compound increase on each anniversary of its start, such as 2%.",
    "loan_rate": "A decreasing sum follows a repayment loan at this rate. Blank is a straight line.",
    "premium": "The premium for a whole year. Leave it blank and give premium_term to have it calculated.",
    "premium_term": "Years of premiums from issue. With both blank, there are no more premiums.",
    "multiplier": "A multiple of q, such as 1.5 or 150%.",
    "age_rating": "Years added to the age.",
    "second_sex, second_age ...": "A second life has the same columns as the first, with second_ in front.",
    "joint": "first_death, last_survivor, or reversionary (an annuity paid to the second after the first dies).",
    "reversion": "In place of joint: the share of an annuity that continues to the second life, such as 50%.",
}


def template_book(settings: Mapping[str, object] = SAMPLE_SETTINGS) -> Book:
    book = Book("Reserving basis")
    sheet = book.sheet("Read me", "Reserving basis", "Everything that a reserving run needs, in one workbook.")
    sheet.paragraph(
        "The policies, yield curve and data here are synthetic. They describe no real people, market or country.",
        warning=True,
    )
    sheet.notes("How to use it", _STEPS)
    sheet.heading("Columns of the policies. Leave out any that you do not need.")
    sheet.pairs(_COLUMNS)
    sheet.widen(1, 60)
    _add_settings(book, settings)
    _add_policies(book)
    sheet = book.sheet(
        "Yield curve", "Synthetic yield curve", f"Effective yearly spot rates by term in years. {_RETITLE}"
    )
    sheet.table(sample_curve(), {"spot": "0.000%"}, index=False, freeze=True)
    words = f"Deaths and central exposure. {_RETITLE}"
    book.sheet("Data", "Synthetic population", words).table(_sample_data(), styles.TWO, index=False, freeze=True)
    return book


def _add_settings(book: Book, values: Mapping[str, object]) -> None:
    sheet = book.sheet("Settings", "Settings")
    sheet.add([[(label, Style("header")) for label in ("Setting", "Value", "Meaning")]], 1)
    remark = ("The layout of this workbook. Leave it as it is.", Style("label", align="left", indent=1))
    sheet.add([[("format", Style()), (f"{FORMAT_NAME} {FORMAT_VERSION}", Style()), remark]], 1)
    for group in BASIS_GROUPS:
        sheet.heading(_SECTIONS[group])
        # The options of particular models, whose help starts with their names, come last.
        for name, setting in sorted(settings_of(group).items(), key=lambda item: item[1].help[0].islower()):
            if settings_of(*BASIS_GROUPS)[name] is not setting:
                continue  # a later section has it
            value = values.get(name), Style("input", _VALUE_FORMATS.get(setting.kind, styles.TEXT), "left")
            sheet.add([[(name, Style()), value, (setting.help, remark[1])]], 1)
            if setting.kind.choices:
                sheet.drop_downs[f"B{sheet.n_rows}"] = setting.kind.choices
    sheet.widths |= {0: 24, 1: 30, 2: 100}


def _add_policies(book: Book) -> None:
    sheet, policies = book.sheet("Policies"), mixed_policies()
    sheet.table(policies, COLUMN_FORMATS, index=False, freeze=True, filtered=True)
    sheet.text_columns.append(0)  # so that an id such as 007 can be typed
    for name, choices in _DROP_DOWNS.items():
        letter = column_letter(list(policies).index(name))
        sheet.drop_downs[f"{letter}2:{letter}{MOST_ROWS}"] = choices


def _sample_data() -> pd.DataFrame:
    parts = []
    for sex in _SEXES:
        data = synthetic_data(sex).select((30, 95), (1975, 2025))
        cells = pd.DataFrame({"deaths": data.deaths.unstack().astype(int), "exposure": data.exposure.unstack()})
        parts.append(cells.reset_index().assign(sex=sex))
    return pd.concat(parts)[["sex", "year", "age", "deaths", "exposure"]]
