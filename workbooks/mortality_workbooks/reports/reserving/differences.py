"""What differs between the bases of two runs, in words."""

import hashlib

from mortality_engine.contracts.basis import as_shown
from mortality_workbooks.reports.reserving.wording import interest_of, mortality_of
from mortality_workbooks.runs.reserving import Run
from mortality_workbooks.settings.profit import PROFIT_GROUPS
from mortality_workbooks.settings.registry import settings_of
from mortality_workbooks.sheets.styles import plain_value

# These say where things are or what to show, and move no reserve.
_IDLE = {
    *("title", "valuation_date", "first_year_of_rates", "policies", "opening_basis", "exits", "group_by"),
    *("format_note", "yield_curve", "scenarios", "seed"),
    *settings_of("risk", "capital", "spread", *PROFIT_GROUPS),
}


def facts_of(run: Run) -> dict[str, object]:
    """The settings of a run, with a short fingerprint of what they only name: its rates and its curve."""
    valuation = run.valuation
    facts = {name: value for name, value in {**run.settings, **valuation.settings}.items() if name not in _IDLE}
    facts |= {"interest": interest_of(run), "mortality": mortality_of(run)}
    if not valuation.curve.is_flat:
        facts["fingerprint of the curve"] = _fingerprint(valuation.curve.spot.reset_index().to_numpy().tobytes())
    for label, table in valuation.tables.items():
        facts[f"fingerprint of the {label} rates"] = _fingerprint(table.q_array.tobytes())
    for row in valuation.classes.assumptions.classes if "assumptions" in run.settings else ():
        name = ", ".join(f"{label} {plain_value(cell)}" for label, cell in row.conditions.items()) or "the rest"
        own = {**row.mortality, "multiplier": row.multiplier, **row.assumptions}
        facts |= {f"{setting} of {name}": as_shown(value) for setting, value in own.items()}
    return facts | {f"SHA-256 of {name}": digest for name, digest in run.fingerprints.items()}


def differences(opening: Run, closing: Run) -> list[str]:
    before, after = ({name: plain_value(value) for name, value in facts_of(run).items()} for run in (opening, closing))
    changed = [name for name in before | after if before.get(name) != after.get(name) and "SHA-256" not in name]
    return [
        f"{name.removeprefix('fingerprint of ').capitalize()}: changed."
        if name.startswith("fingerprint")
        else f"{name}: was {_shown(before.get(name))}, is {_shown(after.get(name))}."
        for name in changed
    ]


def _shown(value: object) -> str:
    return "not set" if value is None else f"{value:,.10g}" if isinstance(value, float) else str(value)


def _fingerprint(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
