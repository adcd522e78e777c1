"""The sheet that New model and Import data make: settings, live formulas, and charts of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortality_addin.ribbon.examples import long_table
from mortality_addin.ribbon.forms import add_input, add_settings, unused_name
from mortality_addin.ribbon.press import Press
from mortality_addin.ribbon.registry import Reply, buttons
from mortality_engine.data.mortality_data import MortalityData
from mortality_engine.files.grid import column_letter
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import FOUR, GENERAL, TWO, Formula, Style

# The rows of each of the first two are one options range.
_FIT = ("ages", "years", "year_weights", "link", "clip")
_PROJECTION = ("horizon", "jump_off", "shocks", "drift_uncertainty")
_SHOWN = ("data", "sex", "model", *_FIT, *_PROJECTION, "interest", "product", "age", "term", "scenarios")
_YOUNGEST, _OLDEST, _MOST_YEARS, _TERM, _HANDLE_WIDTH = 20, 95, 40, 10, 40


@dataclass(frozen=True, eq=False)
class _LiveChart(Chart):
    """Its numbers are references to cells. `frame` holds only the x values, so Excel scales the other axis."""

    references: Sequence[str] = field(default_factory=tuple)

    def data(self) -> pd.DataFrame:
        return pd.DataFrame({self.frame.columns[0]: [Formula(text, "") for text in self.references]}, self.frame.index)


def model_reply(press: Press, populations: Sequence[MortalityData], data_name: str, source: str) -> Reply:
    """On a Mac there are no formulas, and the settings name the data's sheet."""
    data, book = populations[0], Book("Mortality model")
    words = f"{source} Fit, Project, Backtest and Price read these settings, and add their reports as new sheets."
    if press.has_formulas:
        words += " The results below follow the settings from data to interest."
    sheet = book.sheet(unused_name("Model", press.sheet_names), "Mortality model", words)
    for note in data.notes:  # the cells do not carry what the reader set aside
        sheet.paragraph(note)
    table = add_input(book, data_name, long_table(populations), press.sheet_names)
    youngest, oldest, last_year = int(data.ages[0]), int(data.ages[-1]), int(data.years[-1])
    if youngest < _OLDEST - 10:
        oldest = min(oldest, _OLDEST)  # the thin data beyond would move the fit
    if oldest > _YOUNGEST + 10:
        youngest = max(youngest, _YOUNGEST)  # and so would children
    age = int(np.clip(65, youngest, oldest))
    values = {
        "data": None if press.has_formulas else table.sheet,
        "sex": data.sex,
        "model": "auto" if data.has_exposure else "lc_svd",
        "ages": f"{youngest}-{oldest}",
        "years": f"{max(data.years[0], last_year - _MOST_YEARS + 1)}-{last_year}",
        "interest": 0.03,
        "product": "annuity",
        "age": str(age),
    }
    forms = [buttons()[name].form for name in ("project", "price")]  # other buttons explain age and term otherwise
    known = {name: setting for form in forms if form for name, setting in form.settings.items()}
    rows = add_settings(sheet, [known[name] for name in _SHOWN], values)
    if not press.has_formulas:
        return Reply(book)
    sheet.widen(1, _HANDLE_WIDTH)
    cells = f"'{table.sheet}'!$A$1:${column_letter(len(table.columns) - 1)}${table.last_row}"
    live = _LiveSheet(sheet, {f"B{rows['data']}": f"=MORT_DATA({cells},B{rows['sex']})"})
    live.add_results(rows, np.unique(np.linspace(youngest, oldest, 10).round()).tolist(), age, last_year + 1)
    return Reply(book, formulas={(sheet.name, address): text for address, text in live.formulas.items()})


@dataclass(frozen=True)
class _LiveSheet:
    sheet: Sheet
    formulas: dict[str, str]

    def add_results(self, rows: dict[str, int], ages: Sequence[float], age: int, first_year: int) -> None:
        self.sheet.heading("Fit and projection")
        fit_options, projection_options = (f"A{rows[names[0]]}:B{rows[names[-1]]}" for names in (_FIT, _PROJECTION))
        fit = self._line("fit", f"=MORT_FIT(B{rows['data']},B{rows['model']},,,,,{fit_options})")
        table = self._line("projection", f"=MORT_PROJECT({fit},,{projection_options})")
        self._line("notes", f"=MORT_WHY({fit})")
        interest = f"$B${rows['interest']}"

        self.sheet.heading("Values per unit, in the first projected year")
        by_age = {
            "life annuity": (f"=MORT_ANNUITY({table},@,{interest})", FOUR),
            f"term {_TERM} years": (f"=MORT_TERM_NSP({table},@,{_TERM},{interest})", FOUR),
            "whole life": (f"=MORT_WHOLE_LIFE_NSP({table},@,{interest})", FOUR),
            "life expectancy": (f"=MORT_EXPECTANCY({table},@)", TWO),
        }
        annuities = self._table("age at start", ages, by_age, "Life annuity by age")

        self.sheet.heading(f"Lives who are {age} in each year")
        by_year = {
            "life expectancy": (f"=MORT_EXPECTANCY({table},{age},@)", TWO),
            "life annuity": (f"=MORT_ANNUITY({table},{age},{interest},@)", FOUR),
        }
        years = range(first_year, first_year + 41, 10)
        self.sheet.charts(annuities, self._table("calendar year", years, by_year, f"Cohort life expectancy at {age}"))

        self.sheet.gap()
        self.sheet.heading("Projected central death rates")
        self.sheet.gap()
        self.formulas[f"A{self.sheet.n_rows}"] = f"=MORT_RATES({table})"

    def _line(self, label: str, formula: str) -> str:
        self.sheet.add([[(label, Style())]], 1)
        self.formulas[f"B{self.sheet.n_rows}"] = formula
        return f"$B${self.sheet.n_rows}"

    def _table(self, label: str, points: Sequence[float], columns: dict[str, tuple[str, str]], title: str) -> Chart:
        """A row for each point, which stands for @ in the formulas. The chart is of the first column."""
        sheet, left = self.sheet, Style("body", GENERAL, "left")
        sheet.add([[(label, Style("header")), *((name, Style("header", align="right")) for name in columns)]], 1)
        references = []
        for point in points:
            sheet.add([[(point, left), *((None, Style("body", shown)) for _, shown in columns.values())]], 1)
            references.append(f"='{sheet.name}'!B{sheet.n_rows}")
            for column, (name, (formula, _)) in enumerate(columns.items(), 1):
                self.formulas[f"{column_letter(column)}{sheet.n_rows}"] = formula.replace("@", f"A{sheet.n_rows}")
                sheet.widen(column, len(name))
        frame = pd.DataFrame({next(iter(columns)): np.nan}, pd.Index(points, name=label))
        return _LiveChart(title, frame, label.capitalize(), references=references)
