"""The goodness-of-fit study of Dowd, Cairns, Blake, Coughlan, Epstein and Khalaf-Allah (2010), on rolling windows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from mortality_engine.backtesting.candidates import Model, Run, candidates, run_all
from mortality_engine.backtesting.nested import nested_tests
from mortality_engine.backtesting.normality import FEWEST
from mortality_engine.backtesting.outcomes import checked_interest, checked_simulation
from mortality_engine.backtesting.residuals import ANNUITY, Residuals
from mortality_engine.backtesting.study import Study, studied
from mortality_engine.backtesting.windows import Examiner, Window
from mortality_engine.checks import choice, counted, real_number, spans, whole_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError
from mortality_engine.internal import internal
from mortality_engine.notebook.tables import shown_as

PAPER_MODELS = ("lc", "m2", "apc", "cbd", "m6", "m7")
FAMILIES = ("mortality", "state", ANNUITY)
_SHORTEST_WINDOW = 8


def goodness_of_fit(
    data: MortalityData,
    models: Model | Sequence[Model] = PAPER_MODELS,
    window: int = 20,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    significance: float = 0.01,
    adjust: bool = True,
    price_age: int | None = None,
    interest: float = 0.04,
    scenarios: int = 1000,
    seed: int = 1,
    **options: Any,
) -> "GoodnessOfFit":
    """Fit each model to rolling windows of years, and test that its residuals are independent and standard normal.

    Parameters
    ----------
    data
        Deaths and exposure.
    models
        As in `backtest`. By default, the paper's six.
    window
        The years in each window, at least 8. The first window only supplies a forecast.
    ages, years
        Inclusive ranges of the data to use.
    significance
        A test fails below this p-value.
    adjust
        Allow for the estimation of the parameters, so that a true model fails at about the rate `significance`. False
        gives the paper's own residuals.
    price_age, interest
        Of the period annuity that is tested, in arrears to the end of the last age. The age is 65 if that is in range,
        and otherwise the first.
    scenarios, seed
        The paths behind that annuity's forecast.
    **options
        Any of `fit` and `Fit.project`, as in `backtest`.

    Returns
    -------
    GoodnessOfFit
        Start with its `statement` and `ranking`.

    References
    ----------
    Dowd, Cairns, Blake, Coughlan, Epstein and Khalaf-Allah (2010).

    Examples
    --------
    >>> import mortality_engine as me
    >>> study = me.goodness_of_fit(me.synthetic_data(), ["cbd", "m7"], ages=(64, 89), years=(1985, 2019))
    >>> study.ranking.index[0]
    'm7'
    """
    data = studied(data, ages, years, options)
    data.require_exposure("A goodness-of-fit study")
    window = whole_number(window, "The window", _SHORTEST_WINDOW)
    entrants = candidates(models, window, options)
    if any(entrant.window != window for entrant in entrants):
        raise MortalityError("The models of a goodness-of-fit study share one window. Run a study for each window.")
    if data.years.size <= window + FEWEST:
        raise MortalityError(
            f"{window}-year windows need {window + FEWEST + 1} years of data, and there are {data.years.size}. "
            "Widen the years, or shorten the window."
        )
    if not 0 < (significance := real_number(significance, "The significance")) <= 0.5:
        raise MortalityError(
            f"The significance must be above 0 and at most 0.5, not {significance:g}. For 1%, give 0.01."
        )
    if adjust not in (True, False):
        raise MortalityError(f"adjust must be True or False, not {adjust!r}.")
    first, last = int(data.ages[0]), int(data.ages[-1])
    usual_age = 65 if first <= 65 < last else first
    price_age = whole_number(usual_age if price_age is None else price_age, "The age to price", first, last)
    interest, (scenarios, seed) = checked_interest(interest), checked_simulation(scenarios, seed)
    examiner = Examiner(data, price_age, interest, scenarios, seed, adjust)
    runs = run_all(examiner, entrants, data, dict.fromkeys(data.years[window - 1 :].tolist(), 2), "Fitting windows")
    settings = {"window": window, "significance": significance, "adjust": adjust, "price_age": price_age}
    return GoodnessOfFit(data, runs, settings | {"interest": interest, "scenarios": scenarios, "seed": seed})


@internal("residuals_of")
@shown_as("statement", "ranking")
class GoodnessOfFit(Study):
    """The result of `me.goodness_of_fit`. A column that starts with ``p_`` holds p-values.

    Attributes
    ----------
    data
        The data within the chosen ages and years.
    notes
        Where a test is approximate or missing, and each model's warnings.

    Examples
    --------
    >>> import mortality_engine as me
    >>> study = me.goodness_of_fit(me.synthetic_data(), "cbd", ages=(64, 79), years=(1990, 2019))
    >>> study.ranking["status"].to_dict()
    {'cbd': 'ok'}
    """

    def __init__(self, data: MortalityData, runs: Sequence[Run[Window]], settings: Mapping[str, Any]) -> None:
        super().__init__(data, runs, settings, ())
        self.residuals_of = {
            label: Residuals(windows, data.ages, settings["adjust"]) for label, windows in self.completed.items()
        }
        self.notes += tuple(dict.fromkeys(note for label in self.completed for note in self._limits(label)))
        rate, models = settings["significance"], self.residuals_of.items()
        self._mortality = pd.DataFrame([own.mortality_tests(rate) for _, own in models], pd.Index(self.residuals_of))
        series = {(label, name): row for label, own in models for name, row in own.series_tests().items()}
        self._series = pd.DataFrame(list(series.values()), pd.MultiIndex.from_tuples(series, names=["model", "series"]))

    def _limits(self, label: str) -> Iterator[str]:
        """Notes on where one model's tests are approximate or missing."""
        windows, prices = self.completed[label], self.residuals_of[label].series[ANNUITY]
        if self.settings["adjust"] and not all(window.estimated_walk for window in windows):
            yield (
                f"{label} does not follow a plain random walk in every window, so the tests of its forecasts do not "
                "fully allow for the estimation of its dynamics."
            )
        if self.settings["adjust"] and not windows[0].exact_leverage:
            yield (
                f"The mortality residuals of {label} are adjusted by its average leverage, which is approximate, so "
                "their variance fails only if it is too large."
            )
        if prices.isna().any():
            yield (
                f"There is no annuity residual in {spans(prices.index[prices.isna()])}, where an age from "
                f"{self.settings['price_age']} up has no data or no weight."
            )

    def residuals(self, model: str, kind: str = "mortality") -> pd.DataFrame:
        """One model's residuals, which are standard normal if the model is true.

        Parameters
        ----------
        model
            Its label, as in `ranking`.
        kind
            ``"mortality"``: deaths against the fitted rates, in each window's last year. ``"state"``: each index
            against the previous window's forecast. ``"annuity"``: the price on the crude rates against that forecast.

        Returns
        -------
        pandas.DataFrame
            Mortality residuals by age and year, and the others by year.

        Examples
        --------
        >>> import mortality_engine as me
        >>> study = me.goodness_of_fit(me.synthetic_data(), "cbd", ages=(64, 79), years=(1990, 2019))
        >>> study.residuals("cbd").shape
        (16, 10)
        """
        own, kind = (
            self.residuals_of[choice(model, self.residuals_of, "model")],
            choice(kind, FAMILIES, "kind of residual"),
        )
        if kind == "mortality":
            return own.mortality.copy()
        return own.series[[ANNUITY]].copy() if kind == ANNUITY else own.series.drop(columns=ANNUITY)

    def tests(self, kind: str = "mortality") -> pd.DataFrame:
        """Tests of the residuals' mean, variance, normality and correlation.

        Parameters
        ----------
        kind
            ``"mortality"``, ``"state"`` or ``"annuity"``, as in `residuals`.

        Returns
        -------
        pandas.DataFrame
            Moments and p-values by model, and for state residuals by series too.

        Examples
        --------
        >>> import mortality_engine as me
        >>> study = me.goodness_of_fit(me.synthetic_data(), "cbd", ages=(64, 79), years=(1990, 2019))
        >>> round(float(study.tests().loc["cbd", "variance"]), 1)
        1.1
        """
        kind, is_annuity = choice(kind, FAMILIES, "kind of residual"), self._series.index.isin([ANNUITY], level=1)
        if kind == "mortality":
            return self._mortality.rename_axis("model").copy()
        return (self._series[is_annuity].droplevel(1) if kind == ANNUITY else self._series[~is_annuity]).copy()

    @property
    def ranking(self) -> pd.DataFrame:
        """The share of each kind of test that each model fails, ranked by the mean over the kinds that all have."""
        table, counts = pd.DataFrame(index=self._mortality.index), []
        for kind in FAMILIES:
            p = self.tests(kind).filter(regex="^p_")
            outcomes = {"failed": p < self.settings["significance"], "tests": p.notna()}
            count = pd.DataFrame({name: flags.sum(axis=1) for name, flags in outcomes.items()}).groupby("model").sum()
            table[kind] = count["failed"] / count["tests"]
            counts.append(count)
        table.insert(0, "failure_rate", table.dropna(axis=1).mean(axis=1))
        table = table.join(pd.concat(counts).groupby("model").sum())
        return self._ranked(table.assign(jumps=self.stability["jump"].groupby("model").sum()), "failure_rate")

    @property
    def nested(self) -> pd.DataFrame:
        """Likelihood-ratio tests in each window, of each model within each larger one on the same link and cells."""
        fits = {label: [window.likelihood for window in windows[1:]] for label, windows in self.completed.items()}
        return nested_tests(self.data.years[self.settings["window"] :].tolist(), fits)

    @property
    def stability(self) -> pd.DataFrame:
        """For each window, the term that it revised most and the revision of the rates, on the scale of log m."""
        rows = [(label, *row) for label, own in self.residuals_of.items() for row in own.revisions()]
        columns = ["model", "year", "term", "revision", "rates_revision", "jump"]
        return pd.DataFrame(rows, columns=columns).astype({"jump": bool}).set_index(columns[:2])

    @property
    def statement(self) -> str:
        """What the study shows, in plain words. Each line is a paragraph."""
        settings, ranking = self.settings, self.ranking
        years, rate = self.data.years[settings["window"] :], f"{100 * settings['significance']:g}%"
        true = f"A true model would fail about {rate} of the tests."
        if not settings["adjust"]:
            true = "The residuals are the paper's, unadjusted, so even a true model would fail some tests."
        lines = [
            f"Each model was fitted at ages {settings['ages']} to {years.size} windows of {settings['window']} years, "
            f"ending in {spans(years)}, and its residuals were tested at the {rate} level. {true}"
        ]
        leaders = ranking[ranking["rank"] == 1]
        for label, row in leaders.iterrows():
            place = (
                ""
                if len(self.completed) == 1
                else "ranks first. It "
                if len(leaders) == 1
                else "shares first place. It "
            )
            shares = ", ".join(f"{row[kind]:.0%} of {kind} tests" for kind in FAMILIES if pd.notna(row[kind]))
            lines.append(f"{label} {place}fails {row['failed']:.0f} of {row['tests']:.0f} tests: {shares}.")
        completed = ranking.loc[list(self.completed)]
        for kind in FAMILIES:
            if lacking := ", ".join(completed.index[completed[kind].isna()]):
                lines.append(f"No {kind} test applies to {lacking}, so the rank leaves out that kind for every model.")
        tested = self._mortality
        if not (wide := tested[(tested["p_variance"] < settings["significance"]) & (tested["variance"] > 1)]).empty:
            ratios = ", ".join(f"{label} ({variance:.1f} times)" for label, variance in wide["variance"].items())
            lines.append(f"Deaths vary about the fitted rates more than chance allows under {ratios}.")
        stability = self.stability.reset_index()
        for label, jumps in stability[stability["jump"]].groupby("model", sort=False):
            lines.append(
                f"The parameters of {label!s} jump in {counted(len(jumps), 'window')} ({spans(jumps['year'])}): "
                "one more year of data gives a different solution, so its forecasts are not robust."
            )
        return "\n".join([*lines, *self.troubles])
