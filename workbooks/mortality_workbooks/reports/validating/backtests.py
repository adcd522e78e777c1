"""The sheets of a backtest."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mortality_engine.backtesting.backtest import DESIGNS, Backtest
from mortality_workbooks.reports.validating.tables import (
    add_key,
    add_table,
    heading,
    qq_chart,
    ranking_sheet,
    with_short_status,
)
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import BarsChart, Chart
from mortality_workbooks.sheets.styles import GENERAL

_MOST_FORECASTS = 30_000  # rows
_OFF_SCALE = 20  # a model whose worst score is this many times the best model's would flatten the other lines
_HEADLINE = ("crps", "log_rmse", "interval_score", "coverage", "mape", "mpe", "annuity_mape", "term_life_mape")
_GUIDE = (
    "CRPS scores the whole forecast distribution of log m, and the interval score its limits: both reward a narrow "
    "forecast and punish a miss. Less is better. An RMSE of log m of 0.05 is a typical error of about 5%.",
    "Coverage is the share of observed rates within the interval, which includes the sampling noise of the exposure.",
    "MAPE is the mean size of the percentage error, and MPE its mean: a positive MPE says that fewer died than "
    "forecast. The annuity and term-life errors are the mean sizes of the percentage errors on the sheet Premiums.",
    "A ranking on one population and period may not hold for another.",
)
_DESIGN_TITLES = {
    "contracting": "Contracting horizon: forecasts of {year} from each origin",
    "expanding": "Expanding horizon: forecasts from {origin}",
    "fixed": "Fixed horizon: forecasts {horizon} years ahead",
}


def add_backtest(book: Book, result: Backtest) -> None:
    _add_ranking(book, result)
    if len(result.completed) > 1:
        sheet = book.sheet(
            "Paired",
            f"Models in pairs, on {heading(result.settings['rank_by'])}",
            "The ratio is the model's score over its rival's. The paired t-test takes the years as independent, which "
            "they are not, so it overstates the evidence. The Diebold-Mariano test allows for forecasts that overlap, "
            "and is blank if the origins span less than the horizon.",
        )
        add_table(sheet, result.paired())
    rolling = len(result.origins) > 1
    for by in ("horizon", "year", "age", *["origin"] * rolling):
        sheet, scores = book.sheet(f"By {by}", f"Scores by {by}"), result.scores(by)
        sheet.charts(*_score_charts(result, scores, ("mape", "mpe", "crps", "coverage")))
        add_table(sheet, scores)
    _add_designs(book, result, list(DESIGNS) if rolling else ["expanding"])
    _add_density(book, result)
    sheet = book.sheet(
        "Premiums",
        "Forecast against realised premiums",
        f"Single premiums at {result.settings['interest']:.2%} for a life of that age in the year after the origin, "
        "for an annuity of 1 a year in arrears and for 1 at the end of the year of death. The realised premium is on "
        "the rates then observed. The error is forecast less realised: a negative one is a loss to the insurer.",
    )
    premiums = result.premiums
    if rolling:
        errors = premiums.groupby(["model", "product", "age"], observed=True)["relative_error"]
        sheet.heading("Over all origins")
        add_table(
            sheet, errors.agg(["mean", "min", "max"]).set_axis(["mean_error", "lowest_error", "highest_error"], axis=1)
        )
        sheet.heading("From each origin")
    add_table(sheet, premiums)
    sheet = book.sheet("Forecasts", f"Every forecast of {result.settings['quantity']}, with its outcome")
    if len(forecasts := result.forecasts) > _MOST_FORECASTS:
        sheet.paragraph(f"There are {len(forecasts):,}, too many to list. Use fewer origins, or .forecasts in Python.")
    else:
        add_table(sheet, forecasts, long=True)


def _add_ranking(book: Book, result: Backtest) -> None:
    sheet, measure = ranking_sheet(book, "Ranking", "Backtest", result), result.settings["rank_by"]
    ranking = with_short_status(result.ranking)
    sheet.heading(f"Ranked by {heading(measure)}")
    add_table(sheet, ranking[list(dict.fromkeys(("rank", measure, *_HEADLINE, "status")))])
    sheet.charts(*_score_charts(result, result.scores("horizon"), (measure, "coverage")))
    sheet.heading(f"Errors of {result.settings['quantity']}")
    add_table(sheet, ranking[["rmse", "mae", "mpe", "mape", "r_squared", "cells"]].dropna(how="all"))
    add_key(sheet, result, _GUIDE)


def _score_charts(result: Backtest, scores: pd.DataFrame, measures: tuple[str, ...]) -> list[Chart]:
    charts, by = [], str(scores.index.names[1])
    for measure in measures:
        frame = scores[measure].unstack("model").rename(columns=str)
        frame.columns = pd.Index(list(frame.columns))
        title, peaks = f"{heading(measure)} by {by}", frame.abs().max()
        if measure == "mpe":  # a small bias is no yardstick
            peaks = peaks.clip(lower=0.1)
        if measure != "coverage" and (off := list(peaks.index[peaks > _OFF_SCALE * peaks.min()])):
            frame, title = frame.drop(columns=off), f"{title} (off the scale: {', '.join(off)})"
        marks = dict.fromkeys(frame.columns, "dots" if len(frame) == 1 else "line")
        if measure == "coverage":
            frame["claimed"], marks["claimed"] = result.settings["level"], "dashed"
        y_format = "0%" if measure in {"coverage", "mape", "mpe"} else GENERAL
        charts.append(Chart(title, frame, by.capitalize(), "", marks, y_format))
    return charts


def _add_designs(book: Book, result: Backtest, designs: list[str]) -> None:
    sheet = book.sheet(
        "Horizons",
        "Forecasts along the horizon",
        "One age's forecasts and limits against its observed rates, as in Dowd and others (2010). The PIT is the "
        "chance that the forecast gave to a rate below the one observed.",
    )
    best, marks = result.ranking.index[0], {"observed": "dots", "lower": "dashed", "upper": "dashed"}
    for design in designs:
        if (table := result.horizons(design)).empty:
            continue
        first, along = table.reset_index().iloc[0].to_dict(), DESIGNS[design][1]
        sheet.heading(_DESIGN_TITLES[design].format_map({str(name): value for name, value in first.items()}))
        own = pd.DataFrame(table.loc[best])[["forecast", "observed", "lower", "upper"]]
        fan = Chart(f"{best} at age {first['age']}", own, along.capitalize(), result.settings["quantity"], marks)
        scores = table[["all_ages_log_rmse"]]
        sheet.charts(fan, *_score_charts(result, scores, ("all_ages_log_rmse",)))
        add_table(sheet, table)


def _add_density(book: Book, result: Backtest) -> None:
    sheet = book.sheet(
        "Density",
        "Density tests",
        "The probability integral transform (PIT) is where an outcome fell in its forecast distribution. For a true "
        "model it is uniform: a U shape means intervals too narrow, and a slope a biased forecast.",
    )
    pits = {str(label): pit.to_numpy() for label, pit in result.scored_cells.groupby("model", observed=True)["pit"]}
    tenths = pd.Index([f"{10 * i}-{10 * i + 10}%" for i in range(10)], name="PIT")
    shares = pd.DataFrame({label: np.histogram(pit, 10, (0, 1))[0] / pit.size for label, pit in pits.items()}, tenths)
    sheet.charts(
        BarsChart("Share of outcomes in each tenth of the forecast", shares, y_format="0%"),
        *qq_chart("Normal scores of the PIT", {label: ndtri(pit) for label, pit in pits.items()}),
    )
    sheet.heading("Tests on each year's total deaths")
    sheet.paragraph(
        "Each row uses the N origins whose forecasts do not overlap. Uniformity is tested by Kolmogorov-Smirnov, and "
        "also at each age: ages rejected is the share that fail at 5%. The other tests are of the normal scores, and "
        "need five origins."
    )
    add_table(sheet, result.density_tests().dropna(axis=1, how="all"))
