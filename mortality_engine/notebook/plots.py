"""Draws fits, projections and backtests from their tables. Only this module uses matplotlib, which is an extra."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import IntArray
from mortality_engine.checks import spans, whole_number
from mortality_engine.errors import MortalityError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS_ACROSS, _PANEL_INCHES = 3, (4.2, 3.2)
_SHADE = 0.2


def title_of(subject: str, population: str, sex: str | None) -> str:
    """Such as "lc: France, male", without the parts that are not known."""
    return ": ".join(filter(None, (subject, ", ".join(filter(None, (population, sex))))))


def chosen_ages(ages: Any, held: IntArray) -> list[int]:
    """The ages that a user asked to see, or else four that span those held."""
    if ages is None:
        return sorted({int(held[round(place)]) for place in np.linspace(0, held.size - 1, 4)})
    chosen = [whole_number(age, "An age to plot", held[0], held[-1]) for age in np.ravel(ages).tolist()]
    if not chosen:
        raise MortalityError(f"Give at least one age to plot, of {spans(held)}.")
    return chosen


def plot_fit(
    title: str,
    observed: pd.DataFrame,
    fitted: pd.DataFrame,
    residuals: pd.DataFrame,
    residual_name: str,
    parameters: Mapping[str, "pd.Series[float]"],
) -> "Figure":
    """Rates in the first and last years with data, a map of the residuals, and a panel for each parameter."""
    figure, (rates, cells, *panels) = _panels(title, 2 + len(parameters))
    for number, year in enumerate(residuals.dropna(axis=1, how="all").columns[[0, -1]].unique()):
        rates.plot(observed[year].where(observed[year] > 0), ".", color=f"C{number}", markersize=4)
        rates.plot(fitted[year], color=f"C{number}", label=str(year))
    _label(rates, "Observed and fitted m", "age", logarithmic=True)
    rates.legend()

    # A few wild cells would otherwise leave all the others white.
    reach = float(np.nanquantile(residuals.abs(), 0.99)) or 1.0
    ages, years = (np.arange(labels[0] - 0.5, labels[-1] + 1) for labels in residuals.axes)
    cells.set_facecolor("0.8")
    mesh = cells.pcolormesh(years, ages, residuals.to_numpy(), cmap="RdBu_r", vmin=-reach, vmax=reach)
    figure.colorbar(mesh, ax=cells, extend="both")
    _label(cells, residual_name, "year")
    cells.set_ylabel("age")

    for panel, (name, values) in zip(panels, parameters.items(), strict=True):
        panel.plot(values)
        _label(panel, name, str(values.index.name))
    return figure


def plot_projection(
    title: str, observed: pd.DataFrame, fitted: pd.DataFrame, future: tuple[pd.DataFrame, ...], ages: list[int]
) -> "Figure":
    """A panel for each age. `future` holds the lower limits, the central rates and the upper limits."""
    figure, panels = _panels(title, len(ages))
    for panel, age in zip(panels, ages, strict=True):
        lower, central, upper = (rates.loc[age] for rates in future)
        panel.plot(observed[observed > 0].loc[age], ".", color="0.3", markersize=4, label="observed")
        panel.plot(fitted.loc[age], color="C0", label="fitted")
        panel.plot(central, color="C1", label="central", marker="." if central.size == 1 else "")
        panel.fill_between(central.index, lower, upper, color="C1", alpha=_SHADE, label="interval")
        _label(panel, f"m at age {age}", "year", logarithmic=True)
    panels[0].legend()
    return figure


def plot_backtest(
    title: str, forecasts: pd.DataFrame, by_horizon: pd.DataFrame, measure: tuple[str, str], level: float
) -> "Figure":
    """One age's forecasts from one origin, then a score and the coverage by horizon. `measure` is column and title."""
    figure, (rates, scores, coverage) = _panels(title, 3)
    for number, (model, own) in enumerate(by_horizon.groupby("model", observed=True)):
        style: dict[str, Any] = {"color": f"C{number}", "marker": "."}
        path, own = forecasts[forecasts["model"] == model], own.droplevel("model")
        rates.plot(path["year"], path["forecast"], **style)
        rates.fill_between(path["year"], path["lower"], path["upper"], color=style["color"], alpha=_SHADE / 2)
        scores.plot(own[measure[0]], label=str(model), **style)
        coverage.plot(own["coverage"], **style)
    seen = forecasts.drop_duplicates("year")
    rates.plot(seen["year"], seen["observed"], "o", color="black", markersize=4, label="observed")
    _label(rates, f"Age {seen['age'].iloc[0]}, forecast from {seen['origin'].iloc[0]}", "year")
    _label(scores, f"{measure[1][0].upper()}{measure[1][1:]}: less is better", "years ahead")
    coverage.axhline(level, color="black", linestyle="--", linewidth=1, label="claimed")
    coverage.set_ylim(0, 1.03)
    _label(coverage, f"Share within the {100 * level:g}% intervals", "years ahead")
    for panel in (rates, scores, coverage):
        panel.legend()
    return figure


def _panels(title: str, count: int) -> tuple["Figure", list["Axes"]]:
    """A new figure with this many panels, in rows."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plot() needs matplotlib. Install it with: pip install "mortality-engine[plot]"') from error
    across = 2 if count == 4 else min(count, _PANELS_ACROSS)
    down = math.ceil(count / across)
    figure = pyplot.figure(figsize=(across * _PANEL_INCHES[0], down * _PANEL_INCHES[1] + 0.3), layout="constrained")
    figure.suptitle(title, parse_math=False, wrap=True)
    return figure, [figure.add_subplot(down, across, place) for place in range(1, count + 1)]


def _label(panel: "Axes", title: str, across: str, *, logarithmic: bool = False) -> None:
    """Title a panel, and mark its axes with whole ages or years and with plain decimals."""
    from matplotlib import ticker

    panel.set(title=title, xlabel=across)
    panel.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    panel.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.0f}"))
    if logarithmic:
        panel.set_yscale("log")
        lowest, highest = panel.get_ylim()
        panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1,) if highest > 300 * lowest else (1, 2, 5)))
        if highest < 8 * lowest:
            panel.yaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        panel.yaxis.set_minor_locator(ticker.NullLocator())
