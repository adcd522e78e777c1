"""The sheets of a goodness-of-fit study."""

import pandas as pd

from mortality_engine.backtesting.goodness import FAMILIES, GoodnessOfFit
from mortality_workbooks.reports.validating.tables import (
    add_key,
    add_table,
    qq_chart,
    ranking_sheet,
    with_failures,
    with_short_status,
)
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import BarsChart, Chart

_GUIDE = (
    "If a model is true, three kinds of residual are independent and standard normal: deaths against the fitted rates "
    "in each window's last year (mortality), each index against its forecast of a year before (state), and a period "
    "annuity on the crude rates against its forecast (annuity).",
    "The table gives the share of each kind's tests that a model fails. The failure rate is their mean, over the kinds "
    "that every model has. It counts failures, not their size: see the variances on the sheet Mortality tests.",
    "Jumps counts the windows in which the parameters moved far while the fitted rates hardly did.",
)


def add_goodness_of_fit(book: Book, study: GoodnessOfFit, name: str) -> None:
    models, ranking = list(study.completed), with_short_status(study.ranking)
    rate = study.settings["significance"]
    mortality = {model: study.residuals(model) for model in models}
    sheet = ranking_sheet(book, name, "Goodness of fit", study)
    sheet.heading("Ranked by failure rate")
    add_table(sheet, ranking)
    sheet.charts(
        BarsChart("Share of tests failed", ranking[list(FAMILIES)].dropna(how="all"), y_format="0%"),
        *qq_chart("Mortality residuals", {model: own.to_numpy().ravel() for model, own in mortality.items()}),
    )
    add_key(sheet, study, _GUIDE)

    sheet = book.sheet(
        "Mortality tests",
        "Mortality residuals",
        "A true model gives mean 0, variance 1, skewness 0 and kurtosis 3. The unadjusted moments are those of the "
        "residuals of Dowd and others (2010), which make no allowance for the fit.",
    )
    tests = study.tests("mortality")
    between = ["ages_correlated", "p_ages", "years_correlated", "p_years"]
    add_table(sheet, with_failures(tests.drop(columns=between), rate))
    sheet.heading("Correlation")
    sheet.paragraph("The share of pairs of adjacent ages, or years, that fail; and the p-value of all pairs together.")
    add_table(sheet, with_failures(tests[between], rate))
    for model, own in mortality.items():
        sheet.charts(*qq_chart(f"{model}: mortality residuals", {model: own.to_numpy().ravel()}), _spread(model, own))

    sheet = book.sheet(
        "State tests",
        "State-variable residuals",
        "The k are period indices and g is the cohort effect. Joint is the normal score of the sum of their squares. "
        "A series' correlation is from one year to the next.",
    )
    add_table(sheet, with_failures(study.tests("state"), rate))
    states = {model: study.residuals(model, "state") for model in models}
    series = {model: {str(k): own[k].to_numpy() for k in own} for model, own in states.items()}
    sheet.charts(*(chart for model, own in series.items() for chart in qq_chart(f"{model}: state residuals", own)))

    settings, prices = study.settings, {model: study.residuals(model, "annuity")["annuity"] for model in models}
    sheet = book.sheet(
        "Annuity tests",
        "Annuity price residuals",
        f"A period annuity in arrears from age {settings['price_age']} to {study.data.ages[-1] + 1}, at "
        f"{settings['interest']:.2%}. A positive residual is a price on the crude rates above its forecast.",
    )
    add_table(sheet, with_failures(study.tests("annuity"), rate))
    sheet.charts(
        Chart("Annuity residuals by year", pd.DataFrame(prices), "Year"),
        *qq_chart("Annuity residuals", {model: own.to_numpy() for model, own in prices.items()}),
    )
    _add_nested(book, study)
    _add_stability(book, study)
    sheet = book.sheet("Residuals", "Residuals", "Red where more died than the model expects, and blue where fewer.")
    for model, own in mortality.items():
        sheet.heading(f"{model}: mortality residuals by age and year")
        sheet.table(own, "0.0", heat=3)
        sheet.gap()
        sheet.table(study.residuals_of[model].series.T.rename_axis("series"), "0.0")


def _spread(model: str, residuals: pd.DataFrame) -> Chart:
    frame = pd.DataFrame({"mean square": (residuals**2).mean(axis=1), "expected": 1.0})
    return Chart(f"{model}: size of the residuals by age", frame, "Age", marks={"expected": "dashed"})


def _add_nested(book: Book, study: GoodnessOfFit) -> None:
    if (nested := study.nested).empty:
        return
    sheet = book.sheet(
        "Nested models",
        "Likelihood-ratio tests",
        "A small p says that the larger model, within which the first is a special case, fits better than its extra "
        "parameters explain. The over-dispersed p is an F-test, for deaths that vary more than chance allows.",
    )
    pairs = ["model", "within"]
    rejected = (nested[["p", "p_overdispersed"]] < study.settings["significance"]).groupby(pairs, sort=False)
    counts = rejected.sum().set_axis(["rejected", "rejected if over-dispersed"], axis=1)
    sheet.heading("Windows in which the smaller model is rejected")
    add_table(sheet, rejected.size().to_frame("windows").join(counts))
    sheet.heading("Each window, by its last year")
    add_table(sheet, nested)


def _add_stability(book: Book, study: GoodnessOfFit) -> None:
    if (stability := study.stability).empty:
        return
    sheet = book.sheet(
        "Stability",
        "Revisions from one window to the next",
        "How far one more year of data moved the most revised term, and the fitted rates, in the years that both "
        "windows hold: root mean squares on the scale of log m. A jump is over 0.05 and over three times that of the "
        "rates.",
    )
    revisions = stability["revision"].unstack("model")[stability.index.unique("model")]
    sheet.charts(Chart("Largest revision of a term", revisions, "Last year of the window"))
    add_table(sheet, stability)
