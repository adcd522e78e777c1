"""Experience."""

from typing import TYPE_CHECKING

import mortality_engine as me
from mortality_addin.ribbon.form import Form
from mortality_addin.ribbon.press import SEX, Press
from mortality_addin.ribbon.registry import button
from mortality_engine.data.synthetic_histories import synthetic_histories
from mortality_workbooks.settings.experience import EXPERIENCE_GROUPS
from mortality_workbooks.settings.kinds import TEXT, Setting

if TYPE_CHECKING:
    from mortality_workbooks.sheets.book import Book

_HISTORIES = Setting("histories", "", TEXT, "A sheet's name or a file, with a row for each life.")
_REFERENCE = Setting("reference", "", TEXT, "A sheet's name or a file, with a table of q to graduate against.")


def _example() -> dict[str, object]:
    national = me.fit(me.synthetic_data(), "lc", ages=(55, 95), years=(1990, 2019)).project(1).life_table()
    reference = national.q.loc[55:95, 2010:2050]
    return {"histories": synthetic_histories(3000), "reference": reference, "sex": "male"}


_FORM = Form((_HISTORIES,), (_REFERENCE, SEX), EXPERIENCE_GROUPS, _example)


@button(55, "Experience", "PivotTableInsert", _FORM)
def experience(press: Press) -> "Book":
    """Turn policy histories into actual against expected, rating factors, graduations and a projected table."""
    from mortality_workbooks.reports.experience.workbook import experience_book
    from mortality_workbooks.runs.experience import run_study

    reference = press.file("reference") if "reference" in press.settings else None
    return experience_book(run_study([press.file("histories")], reference, press.settings.get("sex"), press.settings))
