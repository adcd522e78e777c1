"""How the sheets that are signed name a run's basis, its groups and its amounts."""

import pandas as pd

from mortality_engine.contracts.product import products
from mortality_engine.models.result import fit_behind
from mortality_engine.tables.improvement import improvements_in
from mortality_engine.tables.life_table import LifeTable
from mortality_workbooks.reports.fitting import model_title
from mortality_workbooks.runs.reserving import Run, projections_of
from mortality_workbooks.sheets.styles import GENERAL


def reserve_name(run: Run) -> str:
    return str(run.settings.get("basis_name", "Reserve"))


def in_currency(run: Run) -> str:
    """Words to end a heading with."""
    return f", in {run.settings['currency']}" if "currency" in run.settings else ""


def interest_of(run: Run) -> str:
    return ", ".join(filter(None, (run.valuation.curve.name, str(run.valuation.curve))))


def mortality_of(run: Run) -> str:
    projections = projections_of(run.valuation)
    fits = (fit_behind(projection) for projection in projections.values())
    fitted = [
        f"{model_title(fit)}, fitted to {fit.data.name or 'own data'}, ages {fit.settings['ages']}, "
        f"{fit.settings['years']}"
        for fit in fits
    ]
    tables = [_table_in_words(table) for label, table in run.valuation.tables.items() if label not in projections]
    return " and ".join(dict.fromkeys([*fitted[:1], *tables])) or "none"


def _table_in_words(table: LifeTable) -> str:
    name, scales = table.name or "own table", improvements_in(table.notes)
    return f"{name} (improved by {' and '.join(scales)})" if scales else name


def with_groups_named(frame: pd.DataFrame) -> pd.DataFrame:
    """The levels of the index become the first columns, and products are in their usual order and words."""
    names = [str(name).replace("_", " ").capitalize() for name in frame.index.names]
    frame = frame.rename_axis([f"{name} " if name in frame.columns else name for name in names]).reset_index()
    if names[0] == "Product":
        frame = frame.sort_values("Product", key=lambda labels: labels.map(list(products()).index), kind="stable")
    if "Product" in names:
        frame["Product"] = frame["Product"].str.replace("_", " ").str.capitalize()
    return frame


def with_total(frame: pd.DataFrame, labels: int, apart_from: tuple[str, ...] = ()) -> pd.DataFrame:
    """With a last row that sums each column after the first `labels`."""
    sums = frame.iloc[:, labels:].drop(columns=list(apart_from), errors="ignore").sum()
    return pd.concat([frame, pd.DataFrame([{frame.columns[0]: "Total", **sums}])], ignore_index=True)


def plain_numbers(frame: pd.DataFrame) -> dict[str, str]:
    """Formats under which a group that is named by a number shows as it was given."""
    return dict.fromkeys(map(str, frame.select_dtypes("number")), GENERAL)


def without_noise(amounts: pd.DataFrame) -> pd.DataFrame:
    """Without the rounding error that would show as -0."""
    return amounts.round(6) + 0.0
