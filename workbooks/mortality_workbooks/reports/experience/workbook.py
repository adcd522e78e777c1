"""The experience workbook: what was observed, how it was graduated, and the final table."""

from contextlib import suppress

import numpy as np
import pandas as pd

from mortality_engine.errors import MortalityError, collected_warnings
from mortality_engine.models.graduation.components import USUAL_SHARE, Components, checked_share
from mortality_engine.models.graduation.judging import actual_to_expected, compare_graduations
from mortality_engine.models.graduation.names import METHODS
from mortality_engine.models.graduation.reference import Reference
from mortality_workbooks.reports.basis import add_basis, data_facts, described
from mortality_workbooks.reports.experience.model_risk import add_model_risk
from mortality_workbooks.reports.experience.rating import add_rating
from mortality_workbooks.reports.projecting import add_table, expectancies, fan_charts, shown_ages
from mortality_workbooks.runs.experience import Study
from mortality_workbooks.settings.registry import in_group
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.charts import Chart
from mortality_workbooks.sheets.styles import COUNT, FOUR, SIX, TWO

_LEVEL = 0.95
_ONE, _THREE, _PERCENT = "#,##0.0", "0.000", "0.0%"
_RATIO_FORMATS = {"exposure": COUNT, "actual": COUNT, "expected": _ONE} | dict.fromkeys(
    ("ratio", "lower", "upper"), _PERCENT
)
_MEAN_AGES = [f"mean age at {event}" for event in ("entry", "exit", "death")]
_TEST_FORMATS = {
    **dict.fromkeys(("parameters", "deviance", "AIC", "chi-squared"), _ONE),
    **dict.fromkeys(("chi-squared p", "signs p", "runs p", "R-squared"), _THREE),
    **dict.fromkeys(("SMR", "MAPE"), _PERCENT),
}


def experience_book(study: Study) -> Book:
    table = study.projection.life_table()
    book = Book(f"Mortality experience, {described(study.data)}")
    _add_summary(book, study)
    if study.reference:
        _add_ratios(book, study)
    if study.rating:
        add_rating(book, study.rating, described(study.data), study.settings.get("by", "lives"))
    _add_tests(book, study)
    add_model_risk(book, study.risk, {fit.model: str(fit.settings["trend"]) for fit in study.fits})
    _add_components(book, study)
    add_table(book, table, study.data.sex, "Table")
    _add_records(book, study)
    _add_grids(book, study)
    add_basis(book, _basis(study), (*study.warnings, *study.notes, *table.notes))
    return book


def _add_grids(book: Book, study: Study) -> None:
    """Enough to work every ratio and test again in the sheet."""
    fit, (lower, upper) = study.fits[0], study.projection.interval(_LEVEL)
    unit = "years, times the amount" if study.settings.get("by") == "amounts" else "years"
    limit = f"limit of the {_LEVEL:.0%} interval of the projected m. The sheet Experience says what risks it holds."
    grids = [
        ("Deaths", "By age last birthday and calendar year.", study.data.deaths, COUNT),
        ("Exposure", f"Central exposure in {unit}, by age last birthday and calendar year.", study.data.exposure, TWO),
        ("Graduated m", f"Central death rates. {fit.formula}", fit.m, SIX),
        ("Standard errors", "Of log m, and so about the relative error of each rate.", fit.standard_error, FOUR),
        ("Lower m", f"Lower {limit}", lower, SIX),
        ("Upper m", f"Upper {limit}", upper, SIX),
    ]
    if study.reference:
        rates = np.exp(Reference(study.reference).log_m(fit.data.ages, fit.data.years))
        words = "The reference as it was used: m = -log(1 - q). Times the exposure, it gives the expected deaths."
        grids.insert(2, ("Reference m", words, pd.DataFrame(rates, fit.m.index, fit.m.columns), SIX))
    for name, words, frame, number_format in grids:
        book.sheet(name, f"{name}: {described(study.data)}", words).table(frame, number_format, freeze=True)
    words = "Actual less graduated deaths, in standard deviations: red where more died, blue where fewer."
    sheet = book.sheet("Residuals", f"Residuals: {described(study.data)}", words)
    sheet.table(fit.residuals("pearson"), "0.0", freeze=True, heat=3)


def _basis(study: Study) -> dict[str, dict[str, object]]:
    fit, experience = study.fits[0], data_facts(study.data)
    if study.histories is not None and study.histories.is_dated:
        experience |= {"observed_from": "each life's entry", "observed_to": "each life's exit"}
    experience |= {"by": "lives", **in_group(study.settings, "exposure", "records", "rating")}
    experience["reference"] = (study.reference.name or "given") if study.reference else "none"
    share = {"variance_explained": USUAL_SHARE} if fit.settings["trend"] == "fpca" else {}
    return {
        "Experience": {**experience, **in_group(study.settings, "table")},
        "Graduation": {"formula": fit.formula, **share, **in_group(study.settings, "graduation"), **fit.settings},
        "Projection": {name: value for name, value in study.projection.settings.items() if name not in fit.settings},
        "Model risk": {"interest": study.risk.interest, "term": study.risk.term},
    }


def ratios(study: Study, by: str) -> pd.DataFrame:
    """Actual against expected over the graduated cells."""
    assert study.reference
    with collected_warnings():  # the study has given them already
        return actual_to_expected(study.fits[0].data, study.reference, by)


def headline(study: Study) -> dict[str, object]:
    fit = study.fits[0]
    facts: dict[str, object] = {
        "Method": f"{fit.model}: {METHODS[fit.model]}",
        "Formula": fit.formula,
        "Ages and years": f"{fit.settings['ages']}, {fit.settings['years']}",
        "Counted by": study.settings.get("by", "lives"),
        "Deaths": round(study.reconciliation()["Deaths graduated"]),
        "Years of exposure": round(fit.data.exposure_array[fit.data.weights_array > 0].sum()),
    }
    if study.reference:
        ratio, lower, upper = ratios(study, "age")[["ratio", "lower", "upper"]].iloc[-1]
        facts["Actual to expected"] = f"{ratio:.1%}, with 95% limits of {lower:.1%} and {upper:.1%}"
    if study.histories is not None:
        facts["Records rejected"] = len(study.histories.rejected)
    return facts


def _add_summary(book: Book, study: Study) -> None:
    projection, words = study.projection, "The sheet Table holds the result: q by age and year, closed to 120."
    sheet = book.sheet("Experience", f"Mortality experience: {described(study.data)}", words)
    sheet.gap()
    sheet.pairs(headline(study), dict.fromkeys(("Deaths", "Years of exposure"), COUNT))
    sheet.notes("Warnings", study.warnings, warning=True)
    sheet.charts(_pooled_rates(study), _last_year(study), *fan_charts(projection, shown_ages(projection)[-2:]))
    sheet.heading("Complete life expectancy of the cohort that has each age in the year shown")
    sheet.table(expectancies(projection), TWO)
    notes = (*study.notes, *projection.life_table().notes)
    sheet.notes("Notes", (note for note in notes if note not in study.warnings))


def _pooled_rates(study: Study) -> Chart:
    fit = study.fits[0]
    exposure = fit.data.exposure.where(fit.weights > 0)
    deaths = {"graduated": exposure * fit.m, "crude": fit.data.deaths.where(fit.weights > 0)}
    rates = pd.DataFrame({name: frame.sum(axis=1) / exposure.sum(axis=1) for name, frame in deaths.items()})
    if study.reference:
        with collected_warnings():
            by_age = actual_to_expected(fit.data, study.reference, band=1).iloc[:-1]
        rates["reference"] = (by_age["expected"] / by_age["exposure"]).rename(int)
    marks = {"crude": "dots", "reference": "dashed"}
    return Chart("Death rates, all years together", rates.where(rates > 0), "Age", "m", marks, log_y=True)


def _last_year(study: Study) -> Chart:
    fit = study.fits[0]
    year = int(fit.data.years[-1])
    m, spread = fit.m[year], np.exp(1.96 * fit.standard_error[year])
    frame = pd.DataFrame({"graduated": m, "lower": m / spread, "upper": m * spread})
    marks = {"lower": "dashed", "upper": "dashed"}
    return Chart(f"Graduated rates in {year}, with 95% limits", frame, "Age", "m", marks, log_y=True)


def _add_ratios(book: Book, study: Study) -> None:
    words = "Actual deaths over those that the reference expects, with 95% confidence limits."
    assert study.reference
    sheet = book.sheet("Actual to expected", f"Actual to expected: {described(study.data)}", words)
    tables, charts = {by: ratios(study, by) for by in ("age", "year")}, []
    for by, table in tables.items():
        frame = table[["ratio", "lower", "upper"]].iloc[:-1][table["expected"].iloc[:-1] >= 5]
        if len(frame) > 1:
            middles = pd.Index([np.mean([int(end) for end in band.split("-")]) for band in frame.index], name=by)
            marks = {"lower": "dashed", "upper": "dashed"}
            charts.append(Chart(f"By {by}", frame.set_index(middles), by.capitalize(), "", marks, "0%"))
    sheet.charts(*charts)
    for by, table in tables.items():
        sheet.heading(f"By {by}")
        sheet.table(table, _RATIO_FORMATS, total=True)
    totals = {}
    for name, data in study.by_portfolio().items():
        with suppress(MortalityError), collected_warnings():  # it may have no exposure in the graduated cells
            totals[name] = actual_to_expected(data, study.reference).iloc[-1]
    if totals:
        sheet.heading("By portfolio")
        sheet.table(pd.DataFrame(totals).T.rename_axis("portfolio"), _RATIO_FORMATS)
        sheet.paragraph(
            "If portfolios that differ were observed in different years, the changing mix looks like a trend."
        )


def _add_components(book: Book, study: Study) -> None:
    """If the rates are carried forward by their own principal components."""
    if not (scores := study.projection.indices(_LEVEL)):
        return
    fit = study.fits[0]
    parts = Components.from_rates(fit.smooth.log_m, fit.data.years, checked_share(fit.options["variance_explained"]))
    names = [f"b{number}" for number in range(1, len(scores) + 1)]
    loadings = pd.DataFrame(parts.loadings, fit.m.index, names)
    words = "Each year, the projected log m moves by the sum of b(age) times the change in its score k."
    sheet = book.sheet("Components", f"Principal components: {described(study.data)}", words)
    shares = (f"{name} {share:.1%}" for name, share in zip(names, parts.shares, strict=True))
    sheet.paragraph(f"Shares of the variance: {', '.join(shares)}.")
    if "long_term_rate" in study.settings:
        sheet.paragraph("That path is then bent towards the long-term rate.")
    marks = {"lower": "dashed", "upper": "dashed"}
    sheet.charts(
        Chart("Components by age", loadings, "Age", y_format=TWO),
        *(
            Chart(f"Score {name}, with its {_LEVEL:.0%} interval", fan, "Year", "", marks)
            for name, fan in scores.items()
        ),
    )
    sheet.heading("Scores, fitted and projected")
    sheet.table(pd.DataFrame({name: fan["fitted"].fillna(fan["central"]) for name, fan in scores.items()}), FOUR)
    sheet.heading("Components")
    sheet.table(loadings, FOUR)


def _add_tests(book: Book, study: Study) -> None:
    words = f"Every method on the same cells. The table uses the first, {study.fits[0].model}."
    sheet = book.sheet("Graduations", f"Graduations compared: {described(study.data)}", words)
    tests = compare_graduations(study.fits).T.rename_axis("method")
    formats = {**dict.fromkeys(tests.columns, COUNT), **_TEST_FORMATS}
    sheet.heading("Closeness to the data")
    closeness = ["parameters", "deviance", "AIC", "chi-squared", "chi-squared p", "SMR", "MAPE", "R-squared"]
    sheet.table(tests[closeness], formats)
    sheet.heading("Standardised residuals")
    sheet.table(tests.drop(columns=closeness), formats)
    sheet.paragraph(
        "A p below 0.05 speaks against a method. Where many cells expect under five deaths, chi-squared is only a "
        "guide, and MAPE mostly measures chance."
    )
    year = int(study.fits[0].data.years[-1])
    rates = pd.DataFrame({fit.model: fit.m[year] for fit in study.fits})
    relative = rates.div(rates.iloc[:, 0], axis=0)
    sheet.charts(
        Chart(f"Death rates in {year}", rates, "Age", "m", log_y=True),
        Chart(f"Against {study.fits[0].model} in {year}", relative, "Age", "", y_format="0%"),
    )
    sheet.heading("The methods")
    for fit in study.fits:
        chosen = [f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
                  for name, value in fit.smooth.settings.items()]  # fmt: skip
        chosen += [f"{name} {value:.4f} (s.e. {error:.4f})" for name, (value, error) in fit.smooth.estimates.items()]
        sheet.paragraph(f"{fit.model}. {METHODS[fit.model]}: {fit.formula}; {', '.join(chosen).replace('_', ' ')}.")


def _add_records(book: Book, study: Study) -> None:
    sheet = book.sheet("Records", f"Records: {study.data.name}")
    sheet.heading("Where the deaths went")
    sheet.pairs(lines := study.reconciliation(), dict.fromkeys(lines, COUNT))
    if study.histories is None:
        return
    sheet.heading("The usable records")
    sheet.table(study.histories.summary(), {"records": COUNT, "deaths": COUNT, **dict.fromkeys(_MEAN_AGES, TWO)})
    if len(rejected := study.histories.rejected):
        sheet = book.sheet("Rejected", "Rejected records", "These cannot be true, and are in no result.")
        sheet.table(rejected, index=False, freeze=True, filtered=True)
