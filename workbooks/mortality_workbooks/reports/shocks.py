"""Sheets for choosing a shock law."""

import numpy as np
import pandas as pd

from mortality_engine.dynamics.names import LAW_TITLES
from mortality_engine.models.result import Fit
from mortality_engine.models.shock_choice import USUAL_HOLDOUT, ShockComparison, compare_shocks
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.reports.fitting import model_title
from mortality_workbooks.settings.projecting import DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings, in_group
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.styles import FOUR, INTEGER, PERCENT, SIX, TWO

_MEASURES = {
    "n_parameters": "Parameters",
    "loglik": "Log-likelihood",
    "aic": "AIC",
    "bic": "BIC",
    "ks": "KS distance",
    "ks_pvalue": "KS p-value",
    "rank": "Rank",
    "converged": "Converged",
    "on_bound": "On a bound",
}
_MOMENTS = {
    "n_steps": "Steps",
    "mean": "Mean",
    "sd": "Standard deviation",
    "skewness": "Skewness",
    "kurtosis": "Kurtosis (normal: 3)",
    "jarque_bera": "Jarque-Bera",
    "jarque_bera_pvalue": "Jarque-Bera p-value",
    "shapiro_wilk": "Shapiro-Wilk",
    "shapiro_wilk_pvalue": "Shapiro-Wilk p-value",
}


def compared(fit: Fit, settings: Settings) -> ShockComparison:
    return compare_shocks(fit, settings.get("laws"), **in_group(settings, "past_shocks"))


def path_terms(settings: Settings) -> dict[str, int]:
    """The arguments of `ShockComparison.path_errors`, defaults included."""
    usual = {"holdout": USUAL_HOLDOUT, "scenarios": DEFAULT_SCENARIOS, "seed": DEFAULT_SEED}
    return {name: settings.get(name, default) for name, default in usual.items()}


def shocks_book(fit: Fit, comparison: ShockComparison, errors: pd.DataFrame | None, terms: dict[str, int]) -> Book:
    """`errors` are the paths' errors under `terms`, if any were simulated."""
    book, subject = Book(f"Shock laws, {described(fit.data)}"), f"{model_title(fit)}, {described(fit.data)}"
    on_a_walk = comparison.settings["dynamics"] == "random_walk"
    what = f"the level index's {'yearly steps' if on_a_walk else 'one-year forecast errors'}"
    sheet = book.sheet("Laws", f"Shock laws: {subject}", f"Each law is fitted to {what}. A lower BIC is better.")
    sheet.paragraph(comparison.notes[0])
    sheet.gap()
    table = comparison.table.rename(index=LAW_TITLES, columns=_MEASURES).rename_axis("Law")
    sheet.table(table, dict.fromkeys(("Log-likelihood", "AIC", "BIC"), TWO))
    sheet.charts(*_charts(comparison))
    sheet.heading("Are the steps normal?")
    formats = {words: INTEGER if name == "n_steps" else FOUR for name, words in _MOMENTS.items()}
    sheet.pairs({_MOMENTS[str(name)]: value for name, value in comparison.summary().items()}, formats)
    if errors is not None:
        sheet.heading(f"Percentiles of the MAPE of m over {terms['scenarios']:,} simulated paths")
        sheet.paragraph(
            f"Model and law are fitted again without the last {terms['holdout']} years, and scored on them."
        )
        sheet.table(errors.rename(index=LAW_TITLES).rename_axis("Law"), PERCENT)
    sheet.notes("Notes", comparison.notes[1:])

    sheet = book.sheet("Parameters", f"Parameters: {subject}", "In the units of the level index.")
    for name, law in comparison.fits.items():
        sheet.heading(f"{LAW_TITLES[name]} ({name})")
        sheet.pairs(law.parameters, dict.fromkeys(law.parameters, SIX))
    sheet = book.sheet("Steps", f"Steps: {subject}", f"These are {what}; blank beside a year without full weight.")
    sheet.table(comparison.steps.to_frame(), SIX, freeze=True)
    mortality = {**data_facts(fit.data), "formula": fit.formula, **fit.settings, **comparison.settings}
    add_basis(book, {"Mortality": mortality} | ({} if errors is None else {"Paths": terms}), fit.notes)
    return book


def _charts(comparison: ShockComparison) -> list[Chart]:
    steps, densities, quantiles = comparison.steps, comparison.densities(), comparison.quantiles()
    dots = {"observed": "dots"}
    tails = densities.where(densities > 1e-4 * np.nanmax(densities.to_numpy()))
    quantiles = quantiles.assign(equal=quantiles.index)
    marks = {**dict.fromkeys(comparison.fits, "dots"), "equal": "faint"}
    # The observed column goes last, so that a law has one colour in every chart.
    order = [*comparison.fits, "observed"]
    return [
        Chart("Steps of the level index", steps.to_frame(), "Year"),
        Chart("QQ: each law's quantiles against the steps", quantiles, "Observed step", "Quantile of the law", marks),
        Chart("Density", densities[order], "Step", "", dots),
        Chart("Density on a log scale, to show the tails", tails[order], "Step", "", dots, log_y=True),
    ]
