"""Lays out a basis workbook to fill in. It runs as it is, on synthetic samples."""

from collections.abc import Iterable, Mapping

import pandas as pd

from mortality_engine.checks import choice
from mortality_engine.contracts.product import products
from mortality_engine.contracts.statuses import STATUSES
from mortality_engine.files.grid import column_letter
from mortality_workbooks.basis.formats import FORMAT_NAME, FORMAT_VERSION
from mortality_workbooks.basis.reading import BASIS_GROUPS
from mortality_workbooks.basis.starters import STARTERS, Starter
from mortality_workbooks.reports.reserving.workbook import COLUMN_FORMATS
from mortality_workbooks.settings.kinds import DATE, NUMBER, RATE, WHOLE
from mortality_workbooks.settings.registry import settings_of
from mortality_workbooks.sheets import styles
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import MOST_ROWS, Sheet
from mortality_workbooks.sheets.styles import Style

# The groups of settings under each heading. Any other group follows them, under its own name.
_SECTIONS = {
    "What to value, and on what": ("sources", "classes"),
    "Tables, in place of data": ("table_by_sex", "table", "joining"),
    "Adjusting the interest": ("curve",),
    "Claims and expenses": ("valuation",),
    "Lapses and commission": ("lapses",),
    "Reinsurance": ("reinsurance",),
    "Fitting the data": ("fit", "group", "reference", "counts"),
    "Projecting the fit": ("projection",),
    "Scenarios and other measures of risk": ("simulation", "risk"),
    "Risk margin and risk adjustment": ("capital", "spread"),
    "Profit test (mortality profit)": ("profit", "profit_reserves", "rate_table"),
    "Naming the result, and last year's basis": ("year_end",),
    "Reading the policies": ("records",),
}
# Every other kind is text, or Excel would turn a range such as 1-12 into a date.
_VALUE_FORMATS = {DATE: styles.DATE, RATE: styles.PERCENT, NUMBER: styles.GENERAL, WHOLE: styles.GENERAL}
_REMARK = Style("label", align="left", indent=1)
_SEXES, _RISES = ("male", "female"), ("inflation",)
_DROP_DOWNS = {
    "product": tuple(products()),
    "sex": _SEXES,
    "second_sex": _SEXES,
    "frequency": ("1", "2", "4", "12"),
    "timing": ("advance", "arrears"),
    "joint": tuple(STATUSES),
    "escalation": _RISES,
    "revaluation": _RISES,
    "revisable": ("yes", "no"),
}
_COLUMNS = {
    "Every policy": {
        "policy_id": "Any text, different for each policy.",
        "product": f"{', '.join(products())}.",
        "sex": "male or female.",
        "date_of_birth, age": "Either one. An age is exact, at the valuation date.",
        "entry_age": "In place of those: the age at issue.",
        "issue_date, duration": "Either one; a duration is in years. With neither, terms run from the valuation date.",
        "benefit": "The sum assured at issue, or the yearly annuity as it stands at the valuation date.",
        "term": "Years of cover from issue, or of annuity payments from their start. Blank is for life.",
        "frequency": "Instalments a year, of an annuity and of premiums: 1 (default), 2, 4 or 12.",
        "count": "How many like policies the row stands for. Default: 1.",
        "multiplier, age_rating": "A multiple of q, such as 150%; and years added to the age.",
    },
    "Premiums and assurances": {
        "premium": "The premium for a whole year. Leave it blank and give premium_term to have it calculated.",
        "premium_term": "Years of premiums from issue. With both blank, there are no more premiums.",
        "maturity_benefit": "What an endowment pays at the end of its term. Default: the benefit.",
        "loan_rate": "A decreasing sum follows a repayment loan at this rate. Blank is a straight line.",
    },
    "Annuities and pensions": {
        "timing": "advance (default) or arrears.",
        "deferral": "Years from issue until the first payment's period starts.",
        "guarantee": "Years from its start in which an annuity is paid even after death.",
        "escalation": "The rise on each anniversary of its start: a rate such as 2%, or the word inflation.",
        "revaluation": "The yearly rise until its start, likewise.",
        "escalation_floor, escalation_cap": "Limits on each year's inflation, such as 0% and 5%.",
        "revaluation_floor, revaluation_cap": "Limits on the average inflation until the start.",
        "revisable": "yes, if a court or a review can raise the annuity. It then bears the revision stress.",
        "date_of_death": "Of the first life, where a guarantee or the second life's share is still owed.",
    },
    "Two lives": {
        "second_sex, second_date_of_birth": "The second life. In place of the date, second_age or second_entry_age.",
        "second_multiplier, second_age_rating": "As for the first life.",
        "joint": "first_death, last_survivor, or reversionary (an annuity paid to the second after the first dies).",
        "reversion": "In place of joint: the share of an annuity that continues to the second life, such as 50%.",
    },
}
_OWN_COLUMNS = {"any other": "Such as smoker or scheme, to pick classes in assumptions, or groups in group_by."}


def template_book(settings: Mapping[str, object] | None = None, *, name: str = "mixed") -> Book:
    """The template of this name. Any `settings` take the place of its own."""
    starter = STARTERS[choice(name, STARTERS, "template")]
    book, values = Book(starter.title), starter.settings if settings is None else settings
    _add_read_me(book, starter)
    every = list(settings_of(*BASIS_GROUPS))
    shown = every if starter.shows_all else list(values)
    sheet = book.sheet("Settings", "Settings")
    _add_settings(sheet, shown, values, {"format": f"{FORMAT_NAME} {FORMAT_VERSION}"})
    _add_policies(book, starter.policies())
    starter.add_inputs(book)
    if not starter.shows_all:
        sheet = book.sheet(
            "More settings", "More settings", "Nothing here is read. To use one, copy its row to Settings."
        )
        _add_settings(sheet, [name for name in every if name not in shown], {}, {})
    return book


def _add_read_me(book: Book, starter: Starter) -> None:
    sheet = book.sheet("Read me", starter.title, "Everything that a run needs, in one workbook. It runs as it is.")
    sheet.paragraph(
        "The policies, mortality, interest and assumptions here are synthetic. They describe no real people or market.",
        warning=True,
    )
    steps = (
        "Fill in the yellow cells of Settings. A blank cell leaves the default.",
        "Replace the sheets Policies and Yield curve, or name a file for each. A relative path starts at this "
        "workbook's folder.",
        starter.mortality,
        "Save. For reserves, press Reserving workbook in Excel, or run: mortality run BASIS.xlsx -o RESULT.xlsx",
        "For profit and premium rates, press Profit test, or run: mortality profit BASIS.xlsx -o PROFIT.xlsx",
    )
    sheet.notes("How to use it", (f"{number}. {step}" for number, step in enumerate(steps, 1)))
    sheet.heading("Columns of the policies")
    sheet.paragraph("Leave out any that you do not need. An issue on or after the valuation date is new business.")
    for heading, columns in (_COLUMNS | {"Your own": starter.own_columns or _OWN_COLUMNS}).items():
        sheet.add([[(heading, Style("header")), (None, Style("header"))]], 1)
        sheet.pairs(columns)
    sheet.widths[1] = 100


def _add_settings(sheet: Sheet, names: Iterable[str], values: Mapping[str, object], fixed: Mapping[str, str]) -> None:
    """`fixed` are rows that are not for the user to change."""
    sheet.add([[(label, Style("header")) for label in ("Setting", "Value", "Meaning")]], 1)
    for name, text in fixed.items():
        sheet.add([[(name, Style()), (text, Style()), ("The layout of this workbook. Leave it as it is.", _REMARK)]], 1)
    listed = {group for groups in _SECTIONS.values() for group in groups}
    others = {group.replace("_", " ").capitalize(): (group,) for group in BASIS_GROUPS if group not in listed}
    known = settings_of(*BASIS_GROUPS)
    wanted = {(name, known[name].group) for name in names}  # a name that is in two groups is shown once
    for heading, groups in (*_SECTIONS.items(), *others.items()):
        in_groups = (setting for group in groups for setting in settings_of(group).values())
        settings = [setting for setting in in_groups if (setting.name, setting.group) in wanted]
        if settings:
            sheet.heading(heading)
        # The options of particular models, whose help starts with their names, come last.
        for setting in sorted(settings, key=lambda setting: setting.help[0].islower()):
            value = values.get(setting.name), Style("input", _VALUE_FORMATS.get(setting.kind, styles.TEXT), "left")
            sheet.add([[(setting.name, Style()), value, (setting.help, _REMARK)]], 1)
            if setting.kind.choices:
                sheet.drop_downs[f"B{sheet.n_rows}"] = setting.kind.choices
    sheet.widths |= {0: 24, 1: 30, 2: 100}


def _add_policies(book: Book, policies: pd.DataFrame) -> None:
    sheet = book.sheet("Policies")
    sheet.table(policies, COLUMN_FORMATS, index=False, freeze=True, filtered=True)
    sheet.text_columns.append(0)  # so that an id such as 007 can be typed
    for position, name in enumerate(policies):
        if name in _DROP_DOWNS:
            sheet.drop_downs[f"{column_letter(position)}2:{column_letter(position)}{MOST_ROWS}"] = _DROP_DOWNS[name]
