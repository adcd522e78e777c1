"""The values that the default template starts with, and what becomes of them when its user names a table."""

from collections.abc import Mapping, Sequence
from typing import Any

from mortality_engine.files.grid import Grid
from mortality_workbooks.runs.risks import apart_from_risks
from mortality_workbooks.runs.sources import Places, is_sample
from mortality_workbooks.sample import VALUATION_DATE
from mortality_workbooks.settings.registry import settings_of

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
    "risk_margin": "eu",
    "level_uncertainty": 0.05,
    "risk_adjustment": 0.75,
    "one_year_refits": 200,
    "compare_models": "lc_svd, apci",
}
_FOR_DATA = ("data", "model", "ages", "years", "year_weights", "scenarios", "seed", "one_year_refits", "compare_models")


def without_sample_fit(settings: Mapping[str, Any], grids: Sequence[Grid]) -> tuple[dict[str, Any], str]:
    """Once a table is named, the template's data and its own settings of the fit are passed over, with a note.

    A value that the user changed stays, and is refused as any setting is that would do nothing.
    """
    if "data" in settings:
        sheet = Places(grids, None).sheet(settings["data"])
        if not (sheet and is_sample(sheet) and settings.keys() & {"table", "male_table", "female_table"}):
            return dict(settings), ""
    known = settings_of("sources", "fit", "simulation", "risk")
    samples = [
        {name: known[name].parse(values[name]) for name in _FOR_DATA if name in values}
        for values in (SAMPLE_SETTINGS, DEMO_SETTINGS)
    ]
    on_table = {name: value for name, value in settings.items() if name != "data"}
    used = on_table.keys() - apart_from_risks(on_table).keys()  # such as the fit of a trend that the table borrows
    unchanged = (name for name in settings if any(name in own and own[name] == settings[name] for own in samples))
    idle = [name for name in unchanged if name not in used]
    note = f"A table has no use for the template's {', '.join(idle)}, which play no part." if idle else ""
    return {name: value for name, value in settings.items() if name not in idle}, note
