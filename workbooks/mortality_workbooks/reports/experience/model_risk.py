"""The sheet that shows how far the graduations disagree about the same cohorts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortality_engine.backtesting.density_regions import DensityRegions
from mortality_engine.backtesting.model_risk import MEASURES, ModelRisk
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.styles import FOUR, TWO

_TRENDS = {"reference": "Following the reference", "fpca": "On their own trend", "none": "With no improvement"}


def add_model_risk(book: Book, risk: ModelRisk, trends: Mapping[str, str]) -> None:
    """`trends` says how each model was carried forward."""
    sheet = book.sheet("Model risk", "Model risk", f"The cohorts of each age in {risk.year}, under each method.")
    groups = {words: [name for name in risk.measures if trends[str(name)] == key] for key, words in _TRENDS.items()}
    sheet.paragraph(" ".join(f"{words}: {', '.join(map(str, names))}." for words, names in groups.items() if names))
    ages = risk.survival.index.unique("age")
    charts = [
        Chart(f"Survival from age {age}", pd.DataFrame(risk.survival.xs(age)), "Years", "", y_format="0%")
        for age in ages[::-2][::-1]
    ]
    sheet.charts(*charts, *([_regions_chart(risk.regions)] if risk.regions else []))
    headings = (
        f"Life expectancy within {risk.term} years",
        "Median age at death",
        f"Standard deviation of the lifetime within {risk.term} years",
        f"Entropy of the lifetime within {risk.term} years",
        f"Life annuity of 1 a year in advance, at {100 * risk.interest:g}%",
    )
    for measure, heading in zip(MEASURES, headings, strict=True):
        table = pd.DataFrame(risk.measures.xs(measure))
        sheet.heading(heading)
        sheet.table(table.assign(range=table.max(axis=1) - table.min(axis=1)), FOUR if measure == "entropy" else TWO)
    if risk.regions:
        sheet.heading("Robust principal component scores of the life expectancies")
        sheet.table(risk.regions.scores, FOUR)
        sheet.paragraph(
            f"The density is highest at {risk.regions.mode}. With so few methods, the one of least density always "
            "falls outside the 99% region: judge it by its distance from the others."
        )


def _regions_chart(regions: DensityRegions) -> Chart:
    """Each outline and each model is a series, on rows of its own."""
    series = {
        str(name): row[None, :]
        for name, row in zip(regions.scores.index, regions.scores.iloc[:, :2].to_numpy(), strict=True)
    }
    series |= {f"{level:.0%} region": points for level, points in regions.outlines.items()}
    # A gap in a curve needs an x too: Excel numbers the points 1, 2, 3 if any x is not a number.
    parts = [pd.DataFrame({name: xy[:, 1]}, pd.Series(xy[:, 0]).ffill().to_numpy()) for name, xy in series.items()]
    frame = pd.concat(parts).rename_axis("score 1").astype(np.float64)
    marks = dict(zip(series, (*["dots"] * len(regions.scores), "line", "dashed"), strict=True))
    return Chart("Highest-density regions of the scores", frame, "First score", "Second score", marks)
