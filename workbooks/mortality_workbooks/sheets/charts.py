"""Native Excel charts. A chart is described by a frame, whose numbers go to the workbook's sheet of chart data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from openpyxl.chart import AreaChart, BarChart, LineChart, Reference, ScatterChart, Series
from openpyxl.chart.axis import DateAxis
from openpyxl.chart.legend import LegendEntry
from openpyxl.chart.shapes import GraphicalProperties
from openpyxl.chart.text import RichText
from openpyxl.drawing.line import LineProperties
from openpyxl.drawing.text import CharacterProperties, Paragraph, ParagraphProperties

from mortality_workbooks.sheets.styles import GENERAL, GREY, NAVY, PALETTE

WIDTH_CM, HEIGHT_CM = 13.0, 7.6
_BAND_COLOURS = ("C9D7F0", "94AEDD", "6F8FCE")
_BASE = "foot of the bands"


@dataclass(frozen=True, eq=False)
class Chart:
    """One series for each column, against the frame's numeric index; NaN leaves a gap.

    `marks` draws some columns as "dots" or "dashed" in place of a line, or as "faint" thin grey lines.
    """

    title: str
    frame: pd.DataFrame
    x_title: str = ""
    y_title: str = ""
    marks: Mapping[str, str] = field(default_factory=dict)
    y_format: str = GENERAL
    log_y: bool = False
    width_cm: ClassVar[float] = WIDTH_CM
    height_cm: ClassVar[float] = HEIGHT_CM

    def data(self) -> pd.DataFrame:
        return self.frame

    def build(self, columns: list[Reference]) -> Any:
        """`columns` are where the index and each column of `data` were written."""
        chart: Any = ScatterChart(scatterStyle="lineMarker")
        chart.series = self._lines(columns, 1, with_x=True)
        x = self.frame.index.to_numpy(dtype=np.float64)
        chart.x_axis.scaling.min, chart.x_axis.scaling.max, chart.x_axis.majorUnit = _round_limits(x)
        return self._finished(chart, tight=True)

    def _lines(self, columns: list[Reference], first: int, *, with_x: bool) -> list[Any]:
        lines, colours = [], 0
        for name, values in zip(self.data().columns[first - 1 :], columns[first:], strict=True):
            series: Any = Series(values, columns[0] if with_x else None, title=str(name))
            mark = self.marks.get(str(name), "line")
            colour = {"dashed": GREY, "faint": "BFBFBF"}.get(mark) or PALETTE[colours % len(PALETTE)]
            colours += mark in {"line", "dots"}
            series.smooth = False
            series.marker.symbol = "circle" if mark == "dots" else "none"
            if mark == "dots":
                series.marker.size = 3
                series.marker.graphicalProperties = GraphicalProperties(solidFill=colour, ln=_line(colour))
                series.graphicalProperties = GraphicalProperties(solidFill=colour, ln=LineProperties(noFill=True))
            else:
                dash = "dash" if mark == "dashed" else None
                series.graphicalProperties.line = _line(colour, 19050 if mark == "line" else 9525, dash)
            lines.append(series)
        return lines

    def _finished(self, chart: Any, tight: bool = False) -> Any:
        chart.title, chart.width, chart.height = self.title, self.width_cm, self.height_cm
        chart.roundedCorners, chart.varyColors, chart.display_blanks = False, False, "gap"
        _set_title_font(chart.title, 1100, NAVY)
        for axis, title in ((chart.x_axis, self.x_title), (chart.y_axis, self.y_title)):
            axis.delete, axis.tickLblPos, axis.txPr = False, "low", _small_text()
            axis.graphicalProperties = GraphicalProperties(ln=_line("BFBFBF"))
            if title:
                axis.title = title
                _set_title_font(axis.title, 900, GREY)
        chart.x_axis.majorGridlines = None
        chart.y_axis.majorGridlines.spPr = GraphicalProperties(ln=_line("E7E7E7"))
        chart.y_axis.number_format = self.y_format
        values = self.frame.to_numpy(dtype=np.float64)
        if self.log_y:
            chart.y_axis.scaling.logBase, chart.x_axis.crosses = 10, "min"
        elif tight and np.isfinite(values).any():
            chart.y_axis.scaling.min, chart.y_axis.scaling.max, chart.y_axis.majorUnit = _round_limits(values)
        if len(self.frame.columns) < 2:
            chart.legend = None
        else:
            chart.legend.position, chart.legend.txPr = "b", _small_text()
            hidden = [i for i, name in enumerate(self.data()) if name == _BASE or self.marks.get(str(name)) == "faint"]
            chart.legend.legendEntry = [LegendEntry(idx=i, delete=True) for i in hidden]
        return chart


@dataclass(frozen=True, eq=False)
class BarsChart(Chart):
    """Columns side by side, for each label of the index."""

    def build(self, columns: list[Reference]) -> Any:
        chart: Any = BarChart(gapWidth=60)
        for i, (name, values) in enumerate(zip(self.frame.columns, columns[1:], strict=True)):
            chart.series.append(series := Series(values, title=str(name)))
            series.graphicalProperties = GraphicalProperties(solidFill=PALETTE[i % len(PALETTE)])
            series.invertIfNegative = False
        chart.set_categories(columns[0])
        return self._finished(chart)


@dataclass(frozen=True, eq=False)
class WaterfallChart(Chart):
    """The frame's one column is an opening amount, the steps from it, and the closing amount. It takes a whole row."""

    width_cm, height_cm = 1.6 * WIDTH_CM, 1.4 * HEIGHT_CM

    def data(self) -> pd.DataFrame:
        """Each step floats on an unseen foot. Excel stacks each side of zero apart, so a step has two parts."""
        amounts, (start, end) = self.frame.iloc[:, 0].to_numpy(), self._ends()
        low, high = np.minimum(start, end), np.maximum(start, end)
        above, below = high.clip(min=0) - low.clip(min=0), low.clip(max=0) - high.clip(max=0)
        is_step = ~np.isin(np.arange(amounts.size), (0, amounts.size - 1))
        columns = {"foot": low.clip(min=0) + high.clip(max=0), "total": amounts * ~is_step}
        for name, shown in (("rise", is_step & (amounts > 0)), ("fall", is_step & (amounts < 0))):
            columns |= {name: above * shown, f"{name} below zero": below * shown}
        return pd.DataFrame(columns, self.frame.index)

    def build(self, columns: list[Reference]) -> Any:
        chart: Any = BarChart(barDir="bar", grouping="stacked", overlap=100, gapWidth=40)
        colours = (None, NAVY, PALETTE[1], PALETTE[1], PALETTE[2], PALETTE[2])
        for name, values, colour in zip(self.data().columns, columns[1:], colours, strict=True):
            chart.series.append(series := Series(values, title=str(name)))
            fill: Any = {"solidFill": colour} if colour else {"noFill": True}
            series.graphicalProperties = GraphicalProperties(**fill, ln=LineProperties(noFill=True))
            series.invertIfNegative = False
        chart.set_categories(columns[0])
        self._finished(chart)
        chart.x_axis.scaling.orientation, chart.y_axis.crosses = "maxMin", "max"  # read from the top
        chart.y_axis.tickLblPos = "nextTo"
        # Drawn from zero, the totals would dwarf the steps.
        levels = self._ends()[1]
        nearest, room = levels[np.argmin(np.abs(levels))], np.ptp(levels) / 2
        foot = np.sign(nearest) * max(abs(nearest) - room, 0) if room else 0.0
        low, high, chart.y_axis.majorUnit = _round_limits(np.append(levels, foot))
        chart.y_axis.scaling.min, chart.y_axis.scaling.max = low, high
        if not low <= 0 <= high:
            chart.y_axis.title = "The axis is cut short of zero"
            _set_title_font(chart.y_axis.title, 900, GREY)
        return chart

    def _ends(self) -> tuple[Any, Any]:
        """Where each bar starts and ends."""
        amounts = self.frame.iloc[:, 0].to_numpy()
        reached = np.cumsum(amounts[:-1])
        return np.r_[0, reached[:-1], 0], np.r_[reached, amounts[-1]]


@dataclass(frozen=True, eq=False)
class FanChart(Chart):
    """Lines over shaded bands, by consecutive years.

    `bands` names the lower and upper column of each, widest first. They are positive, and have no gaps.
    """

    bands: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def data(self) -> pd.DataFrame:
        """Excel shades by stacking, so each band is given as its height above the one below."""
        names, (lower, upper) = list(self.bands), zip(*self.bands.values(), strict=True)
        edges = self.frame[[*lower, *upper[::-1]]].to_numpy()
        labels = [_BASE, *names, *(f"{name}, upper part" for name in names[-2::-1])]
        heights = pd.DataFrame(np.diff(edges, axis=1, prepend=0), self.frame.index, labels)
        return heights.join(self.frame.drop(columns=[*lower, *upper]))

    def build(self, columns: list[Reference]) -> Any:
        count = len(self.bands)
        area: Any = AreaChart(grouping="stacked")
        for i, name in enumerate(self.data().columns[: 2 * count]):
            area.series.append(series := Series(columns[i + 1], title=str(name)))
            fill: Any = {"solidFill": _BAND_COLOURS[min(i, 2 * count - i) - 1]} if i else {"noFill": True}
            series.graphicalProperties = GraphicalProperties(**fill, ln=LineProperties(noFill=True))
        lines: Any = LineChart()
        area.x_axis = lines.x_axis = _year_axis(len(self.frame))
        area.y_axis.crossAx = lines.y_axis.crossAx = area.x_axis.axId
        lines.series = self._lines(columns, 2 * count + 1, with_x=False)
        for chart in (area, lines):
            chart.set_categories(columns[0])
        area += lines
        self._finished(area, tight=True)
        area.legend.legendEntry += [LegendEntry(idx=i, delete=True) for i in range(count + 1, 2 * count)]
        return area


def _year_axis(n_years: int) -> DateAxis:
    """Years pass for days on a date axis, because LibreOffice ignores the spacing of labels on an axis of text."""
    axis = DateAxis(axId=500, crossAx=100, baseTimeUnit="days", majorTimeUnit="days")
    axis.auto = False  # or the years, which have no date format, would be taken as text
    axis.axPos, axis.majorUnit, axis.number_format = "b", 10 if n_years <= 90 else 20, "0"
    return axis


def _round_limits(values: Any) -> tuple[float, float, float]:
    """Round ends and a tick step. Left alone, Excel often starts an axis of years or ages at zero."""
    finite = values[np.isfinite(values)]
    low, high = float(finite.min()), float(finite.max())
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1) / 2, high + (abs(high) or 1) / 2
    power = 10.0 ** math.floor(math.log10((high - low) / 8))
    step = next(power * size for size in (1, 2, 5, 10) if (high - low) / (power * size) <= 8)
    return float(f"{math.floor(low / step) * step:.12g}"), float(f"{math.ceil(high / step) * step:.12g}"), step


def _line(colour: str, width: int = 9525, dash: Any = None) -> LineProperties:
    return LineProperties(solidFill=colour, w=width, prstDash=dash)


def _small_text() -> RichText:
    font = CharacterProperties(sz=900, solidFill=GREY)
    return RichText(p=[Paragraph(pPr=ParagraphProperties(defRPr=font), endParaRPr=font)])


def _set_title_font(title: Any, size: int, colour: str) -> None:
    title.overlay = False
    for run in title.tx.rich.p[0].r:
        run.rPr = CharacterProperties(sz=size, b=size > 1000, solidFill=colour)
