"""The headings and number formats of the validation tables, and the charts that both studies draw."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.arrays import FloatArray
from mortality_engine.backtesting.backtest import Backtest
from mortality_engine.backtesting.goodness import GoodnessOfFit
from mortality_engine.models.names import TITLES
from mortality_workbooks.reports.basis import described
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.sheet import Sheet
from mortality_workbooks.sheets.styles import COUNT, FOUR, INTEGER, PERCENT, SIX, TWO

SHARE, THREE = "0.0%", "0.000"
_QQ_POINTS = 100
# A column that is not here is headed by its name, and shows four decimals if it holds fractions.
_COLUMNS = {
    "rank": ("Rank", INTEGER),
    "crps": ("CRPS", FOUR),
    "log_rmse": ("RMSE of log m", FOUR),
    "coverage": ("Coverage", SHARE),
    "rmse": ("RMSE", SIX),
    "mae": ("MAE", SIX),
    "mpe": ("MPE", SHARE),
    "mape": ("MAPE", SHARE),
    "r_squared": ("R-squared", FOUR),
    "cells": ("Cells", COUNT),
    "annuity_mape": ("Annuity error", PERCENT),
    "term_life_mape": ("Term-life error", PERCENT),
    "all_ages_crps": ("CRPS at all ages", FOUR),
    "all_ages_log_rmse": ("RMSE of log m at all ages", FOUR),
    "all_ages_coverage": ("Coverage at all ages", SHARE),
    "p_paired_t": ("p, paired t", FOUR),
    "p_diebold_mariano": ("p, Diebold-Mariano", FOUR),
    "pit": ("PIT", THREE),
    "mean_pit": ("Mean PIT", THREE),
    "n": ("N", COUNT),
    "p_ages": ("p, adjacent ages", FOUR),
    "p_years": ("p, adjacent years", FOUR),
    "p_overdispersed": ("p, over-dispersed", FOUR),
    "p": ("p", FOUR),
    "freedom": ("Degrees of freedom", INTEGER),
    "rates_revision": ("Revision of the rates", FOUR),
}
_FORMATS = {
    SIX: ("observed", "forecast", "lower", "upper", "realised", "error"),
    TWO: ("deaths", "exposure", "statistic"),
    THREE: ("mean", "variance", "skewness", "kurtosis", "correlation", "unadjusted_mean", "unadjusted_variance"),
    SHARE: ("failure_rate", "mortality", "state", "annuity", "ages_rejected", "ages_correlated", "years_correlated"),
    PERCENT: ("relative_error", "mean_error", "lowest_error", "highest_error"),
    INTEGER: ("failed", "tests", "jumps"),
}
_COLUMNS |= {name: (name.replace("_", " ").capitalize(), kind) for kind, names in _FORMATS.items() for name in names}


def heading(name: str) -> str:
    if name in _COLUMNS:
        return _COLUMNS[name][0]
    words = name.replace("_", " ")
    return f"p, {words[2:]}" if name.startswith("p_") else words.capitalize()


def add_table(sheet: Sheet, frame: pd.DataFrame, *, long: bool = False) -> None:
    """Under readable headings. A `long` table keeps them in view, and can be filtered."""
    table = frame.reset_index() if any(frame.index.names) else frame
    formats = {heading(name): _COLUMNS[name][1] for name in table.columns if name in _COLUMNS}
    sheet.gap()
    sheet.table(table.rename(columns=heading), formats, index=False, freeze=long, filtered=long)


def with_short_status(table: pd.DataFrame) -> pd.DataFrame:
    """The statement beside a ranking gives the years and the reason."""
    return table.assign(status=table["status"].str.partition(" on data")[0]) if "status" in table else table


def ranking_sheet(book: Book, name: str, title: str, study: Backtest | GoodnessOfFit) -> Sheet:
    sheet = book.sheet(name, f"{title}: {described(study.data)}")
    sheet.gap()
    for line in study.statement.splitlines():
        sheet.paragraph(line, warning=line in study.troubles)
    return sheet


def add_key(sheet: Sheet, study: Backtest | GoodnessOfFit, guide: Sequence[str]) -> None:
    """What the names and the measures mean, and the study's notes."""
    names = dict.fromkeys(run.candidate.model for run in study.runs if isinstance(run.candidate.model, str))
    key = "; ".join(f"{name} is {TITLES[name]}" for name in names)
    sheet.notes("How to read this", [*[f"The models: {key}."] * bool(key), *guide])
    sheet.notes("Notes", study.notes)


def with_failures(tests: pd.DataFrame, significance: float) -> pd.DataFrame:
    """With a last column that names the tests that each row fails."""
    failed = (tests.filter(regex="^p_") < significance).rename(columns=lambda name: heading(name).removeprefix("p, "))
    return tests.assign(fails=[", ".join(failed.columns[row]) for row in failed.to_numpy()])


def qq_chart(title: str, samples: Mapping[str, FloatArray]) -> list[Chart]:
    """Each sample's quantiles against the standard normal's; no chart if there is nothing to draw."""
    samples = {name: known for name, values in samples.items() if (known := values[np.isfinite(values)]).size > 1}
    if not samples:
        return []
    count = min(values.size for values in samples.values())
    # Every point of a short sample. A long one is thinned evenly along the axis, which keeps its tails.
    normal = ndtri((np.arange(count) + 0.5) / count)
    kept = np.arange(count)
    if count > _QQ_POINTS:
        kept = np.unique(np.searchsorted(normal, np.linspace(normal[0], normal[-1], _QQ_POINTS)).clip(0, count - 1))
    points = {name: np.quantile(values, (kept + 0.5) / count, method="hazen") for name, values in samples.items()}
    frame = pd.DataFrame({**points, "standard normal": normal[kept]}, pd.Index(normal[kept], name="normal quantile"))
    marks = {**dict.fromkeys(samples, "dots"), "standard normal": "dashed"}
    return [Chart(title, frame, "Standard normal quantile", "Quantile", marks)]
