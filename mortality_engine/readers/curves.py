"""Reads a yield curve, from spot rates, forward rates, par yields or discount factors."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from mortality_engine.arrays import FloatArray
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.account import record
from mortality_engine.files.choices import Columns, Part, areas_in, parse_columns, setting
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import key_of, vocabulary_of
from mortality_engine.files.opening import PathLike, read_grids
from mortality_engine.files.record_header import best_header
from mortality_engine.files.record_table import with_meanings
from mortality_engine.files.records import Records
from mortality_engine.files.units import spaced
from mortality_engine.interest.curve import LONGEST_TERM, YieldCurve
from mortality_engine.readers.publishers import eiopa
from mortality_engine.readers.publishers.known import in_plain_layout


def _rates(*kinds: str) -> tuple[str, ...]:
    return tuple(f"{kind} {noun}".strip() for kind in kinds for noun in ("", "rate", "rates", "yield"))


HEADINGS = {
    "term": (
        *("maturity", "tenor", "year", "years", "duration", "term years", "term in years", "maturity years"),
        *(
            "time to maturity",
            "maturite",
            "echeance",
            "duree",
            "laufzeit",
            "plazo",
            "vencimiento",
            "scadenza",
            "looptijd",
        ),
    ),
    "spot": (*_rates("spot", "zero", "zero spot", "zero coupon"), "taux zero coupon", "taux spot", "kassazins"),
    "forward": (*_rates("forward", "fwd", "one year forward", "1 y forward"), "taux forward", "terminzins"),
    "discount factor": ("discount factors", "df", "zero coupon price", "facteur d actualisation", "diskontfaktor"),
    "segment": ("segments", "segment rate", "segment rates", "stepped rate"),
    "par": _rates("par", "swap", "par swap"),
    "rate": (
        "rates",
        "yield",
        "interest",
        "interest rate",
        "taux",
        "zins",
        "zinssatz",
        "tipo",
        "tasa",
        "tasso",
        "rente",
    ),
}
_KINDS = {  # best first, each with the words by which a title names it
    "spot": r"spots?|zero|kassa\w*",
    "discount factor": r"discount factors?",
    "forward": r"forwards?|fwd|termins?(?:zins|satz|r[ae]nt|kurv|ow)\w*|termijnrentes?|a terme|a termine?|a termo"
    r"|(?:tipos?|tasas?|taxas?) a (?:plazo|prazo)",
    "segment": r"segment rates?",
    "par": r"par (rates?|yields?|curve)|swap (rates?|curve)",
}
_CONTINUOUS = r"continuous(ly)?|cont|continu[eo]?s?|stetig\w*|force of interest"
_HARMLESS = (
    r"compound(ed|ing)|effective|effectif|aer|zero coupon|spot|zero|risk free|rates?|annually|(one|1) year|curve|base"
    r"|central|best estimate|(with|without|no|incl|excl) [vm]a|[vm]a|rfr|eiopa|pra|gilts?|gov(ernmen)?t|treasur(y|ies)"
    r"|bunds?|bonds?|corporate|a{2,3}|ois|sonia|sofr|estr|mid|discount|valuation|locked in|current|net|gross"
)
# Phrases of a title that have the name of a kind of rate, or of compounding, and do not say what these rates are.
_ASIDES = re.compile(
    r"\b(ultimate forward|forward looking|(carried|brought|rolled|roll|going) forward|continuous mortality|cont$"
    r"|(from|of) (par )?swap (rates?|curve)|from par (rates?|yields?))\b"
)
# Without a sign of their unit, rates beyond these bounds, or so far apart, may well be in percent.
_LOWEST, _HIGHEST, _STEEP, _STEEPEST = -0.025, 0.25, 0.09, 0.15


def read_yield_curve(path: PathLike, *, part: str | None = None, columns: Columns = None) -> YieldCurve:
    """Read a yield curve from a text file or workbook, such as EIOPA's.

    It needs a column of terms, and one of spot rates, forward rates, par yields or discount factors. Rates are
    effective yearly ones, unless their heading says how they are compounded. A column headed "segment rate" gives
    a curve in steps, as `YieldCurve.segments` does.

    Parameters
    ----------
    path
        The file.
    part
        The curve to take, if there are several: a sheet, a column's heading, a range, or rows as in
        ``"currency=EUR"``. In EIOPA's workbook it is a country or currency: ``"Euro"``, or ``"Euro with VA"``.
    columns
        What headings mean, such as ``{"Mois": "term months", "Taux": "forward percent"}``.

    Returns
    -------
    YieldCurve

    Examples
    --------
    >>> import pathlib, tempfile
    >>> file = pathlib.Path(tempfile.mkdtemp(), "curve.csv")
    >>> _ = file.write_text("tenor,EUR,USD\\n6M,2%,4%\\n10Y,3%,5%\\n")
    >>> read_yield_curve(file, part="USD").spot.to_dict()
    {0.5: 0.04, 10.0: 0.05}
    """
    return curve_in(read_grids(path, preview=lambda head: curve_records(head, part, columns)), part, columns)


def holds_curve(grids: Sequence[Grid], columns: Columns = None) -> bool:
    """Whether some grid has the headings of a yield curve."""
    with suppress(MortalityError):
        grids, _ = with_meanings(grids, HEADINGS, columns, "a yield curve")
    headers = (best_header(grid, vocabulary_of(HEADINGS), ["term"]) for grid in map(in_plain_layout, grids))
    return any(
        header.grid.publisher == eiopa.PUBLISHER
        or len(header.names) > 1
        or spaced(header.heading(0)) in {"term", "tenor", "maturity"}
        for header in headers
        if header and "term" in header.names
    )


def curve_in(grids: Sequence[Grid], part: Part = None, columns: Columns = None) -> YieldCurve:
    """The yield curve in a file or range, under the options of `read_yield_curve`."""
    records, name = curve_records(grids, part, columns)
    column = next((kind for kind in (*_KINDS, "rate") if records.is_given(kind)), None)
    column = column or next(kind for kind in (*_KINDS, "rate") if kind in records)
    terms = records.years("term", True, 0, LONGEST_TERM)
    if (twice := pd.Series(terms).duplicated(keep=False).to_numpy()).any():
        records.fault("term", twice, "is the term of more than one row" + _choice_of_rows(records))
    _ask_if_months(records, terms)
    kind = _kind(records, column)
    records.ask_about_lookalikes(())
    values = _discount_factors(records, column) if kind == "discount factor" else _yearly_rates(records, column, kind)
    records.check()
    order = np.argsort(terms)
    spot = _spot_rates(terms[order], values[order], kind, records, column)
    records.check()
    totals = {"Terms": f"{spot.index[0]:g} to {spot.index[-1]:g} years", "Sum of the spot rates": float(spot.sum())}
    record(lambda: replace(records.account({"Kind of rate": kind, **totals}), kind="a yield curve"))
    return (YieldCurve.segments if kind == "segment" else YieldCurve)(spot, name=name)


def curve_records(grids: Sequence[Grid], part: Part, columns: Columns) -> tuple[Records, str]:
    """The rows of the curve that the options choose, before any column is read; and its name."""
    grids, name = list(map(in_plain_layout, grids)), ""
    if published := [grid for grid in grids if grid.publisher == eiopa.PUBLISHER]:
        grid, name = eiopa.chosen_curve(published, cells.as_text(part))
        grids, part = [grid], None
    elif part is not None and not areas_in(part) and (heading := _heading_named(grids, str(part))):
        named = vocabulary_of(HEADINGS).named(heading)
        columns, part = {heading: named.name if named else "rate", **parse_columns(columns)}, None
    given, _ = with_meanings(grids, HEADINGS, columns, "a yield curve")
    headers = [header for grid in given if (header := best_header(grid, vocabulary_of(HEADINGS), ["term"]))]
    kinds = [kind for kind in (*_KINDS, "rate") if any({"term", kind} <= header.names for header in headers)]
    try:
        records = Records(
            grids, HEADINGS, ["term", *(kinds[:1] or ["spot"])], "interest rates", columns=columns, part=part
        )
    except MortalityError as error:
        others = [h.heading(c) for h in headers if "term" in h.names for c in range(h.width) if c not in h.named]
        if kinds or not any(others):
            raise
        raise MortalityError(
            f'{error} To take a column of rates as it is, set part="{next(filter(None, others))}".'
        ) from None
    return records, name or records.grid.name


def _heading_named(grids: Sequence[Grid], part: str) -> str | None:
    """The heading of the one column that `part` names, unless it names a sheet."""
    if "=" in part or key_of(part) in {key_of(grid.name) for grid in grids}:
        return None
    headers = [header for grid in grids if (header := best_header(grid, vocabulary_of(HEADINGS), ["term"]))]
    found = [(header, column) for header in headers for column in range(header.width)]
    exact = [(h, c) for h, c in found if key_of(h.heading(c)) == key_of(part)]
    found = exact or [(h, c) for h, c in found if set(spaced(part).split()) <= set(spaced(h.heading(c)).split())]
    return found[0][0].key(found[0][1]) if len(found) == 1 else None


def _ask_if_months(records: Records, terms: FloatArray) -> None:
    """Terms such as 6, 12, 24 and 60 are seldom years."""
    long = terms[terms >= 12]
    if len(long) > 1 and long.min() == 12 and not (long % 6).any() and "length" not in records.unit("term").said:
        is_bare = all(map(cells.is_number, records.distinct_cells("term")[1]))
        if is_bare and "year" not in spaced(records.heading("term")):
            records.ask("term", "gives no unit, and its terms look like months", {"months": "they are", "years": "not"})


def _choice_of_rows(records: Records) -> str:
    for heading, values in records.other_columns().items():
        if len(held := list(dict.fromkeys(cells.texts(values)))) > 1 and 2 * len(held) <= len(records):
            return f'. To take one curve of several, set part="{heading}={held[0]}"'
    return ""


def _kind(records: Records, column: str) -> str:
    """What the rates are: by their heading, or else by the titles. The file's name can only raise a doubt."""
    if column != "rate":
        return column
    own = spaced(records.heading(column))
    records.says(column, "|".join(f"(?:{words})" for words in (*_KINDS.values(), "par|swap")))
    stacked = " ".join(cells.as_text(cell) for row in records.grid.rows[: records.header.row] for cell in row)
    beside = " ".join(text for values in records.other_columns().values() for text in set(cells.texts(values)))
    for position, text in enumerate(
        (
            re.sub(r"\b(par|swap)\b", r"\1 rate", own),
            spaced(f"{stacked} {beside}"),
            spaced(" ".join(records.titles)),
            None,
        )
    ):
        words = _ASIDES.sub("", spaced(records.grid.name) if text is None else text)
        named = [kind for kind, phrase in _KINDS.items() if re.search(rf"\b({phrase})\b", words)]
        # Spot rates are often titled by the swaps that they come from, or by the factors that they give.
        is_loose = position > 0 and re.search(r"swap curve|discount factor", words)
        is_sure = text is not None and "instantaneous" not in words and not is_loose
        if named == ["spot"] or (len(named) == 1 and is_sure):
            return named[0]
        if named:
            options = " or ".join(setting((records.key(column), kind)) for kind in dict.fromkeys(["spot", *named]))
            records.ask(column, f"is in a file that speaks of {' and '.join(named)} rates. Set {options}", {})
            break
    return "spot"


def _discount_factors(records: Records, column: str) -> FloatArray:
    factors = records.numbers(column, maximum=2)
    records.fault(column, factors <= 0, "must be above 0")
    return factors


def _yearly_rates(records: Records, column: str, kind: str) -> FloatArray:
    """Effective yearly rates, whatever their unit and compounding."""
    rates = records.rates(column)
    lowest, highest = np.nanmin(rates, initial=1), np.nanmax(rates, initial=-1)
    is_steep = highest - lowest > _STEEP and (np.abs(rates) < 1).all()
    is_too_steep = is_steep and (lowest < 0 or highest - lowest > _STEEPEST)
    doubtful = (rates < _LOWEST) | (rates > _HIGHEST) | (is_too_steep & (rates == highest))
    if (doubtful := records.unmarked(column, doubtful & (np.abs(rates) < 1))).any():
        answers = {"percent": "0.5 means 0.5%", "fraction": "it means 50%"}
        records.ask(column, "has no % sign, and would be an unusual rate as a fraction", answers, doubtful)
    elif is_steep and records.unmarked(column, rates == highest).any():
        warn(
            f"{records.grid.name}: the rates are read as {lowest:.2%} to {highest:.2%}. If they are in percent, "
            f"{records.advice(column, 'percent')}. If not, {records.advice(column, 'fraction')}."
        )
    records.fault(column, np.abs(rates) >= 1, "must lie between -100% and 100%")
    text = _ASIDES.sub("", spaced(" ".join([records.heading(column), *records.titles])))
    is_continuous = records.says(column, _CONTINUOUS)
    if "period" not in records.unit(column).said and re.search(rf"\b({_CONTINUOUS})\b", text):
        is_continuous = True
    compounded = re.search(r"\b(compound\w*|nominal|convertible)\b", f"{text} {records.unit(column).rest}")
    records.says(column, f"{_HARMLESS}|nominal|convertible")
    times = records.compounding(column) if compounded else 1
    if kind == "par" and (is_continuous or times != 1):
        records.ask(column, "holds par yields that are not yearly. Give spot rates or discount factors", {})
    with np.errstate(all="ignore"):
        return np.expm1(rates) if is_continuous else rates if times == 1 else (1 + rates / times) ** times - 1


def _spot_rates(terms: FloatArray, values: FloatArray, kind: str, records: Records, column: str) -> "pd.Series[float]":
    if kind in {"spot", "segment"}:
        return pd.Series(values, terms)
    steps = np.diff(terms, prepend=0.0)
    if kind == "forward" and terms[0] == 0 and len(terms) > 1 and values[0] != 0:
        terms = terms + steps[1]  # each is for the period that starts at its term
        steps = np.diff(terms, prepend=0.0)
    terms, values, steps = terms[terms > 0], values[terms > 0], steps[terms > 0]
    if not terms.size:
        raise MortalityError(f"{records.grid.name} has no term above 0.")
    if kind == "par":
        if not np.allclose(steps, 1):
            records.ask(
                column, "holds par yields, which can be converted only if there is one for each year from 1", {}
            )
            return pd.Series(values, terms)
        factors = np.zeros(len(terms))
        for year, coupon in enumerate(values):
            factors[year] = (1 - coupon * factors[:year].sum()) / (1 + coupon)
        records.fault(
            column, np.full(len(records), (factors <= 0).any()), "gives a discount factor that is not above 0"
        )
        values = np.abs(factors)
    elif kind == "forward":
        if not np.allclose(steps, steps[0]) and not records.is_given(kind):
            doubt = "holds forward rates at unequal steps"
            records.ask(
                column, f"{doubt}. If each runs from the term before, set {setting((records.key(column), kind))}", {}
            )
        values = np.cumprod((1 + values) ** -steps, dtype=np.float64)
    return pd.Series(values ** (-1 / terms) - 1, terms)
