"""Reads policy histories. A record that cannot be true is set aside, with its row and the reason."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import BoolArray, FloatArray
from mortality_engine.checks import counted, plain
from mortality_engine.data.ages import BIRTH_DATES
from mortality_engine.data.exposure import DAYS_A_YEAR, OLDEST
from mortality_engine.data.histories import OTHER_COLUMN, Histories
from mortality_engine.data.sexes import SEX_HEADINGS, read_sexes, sex_of
from mortality_engine.errors import MortalityError, warn
from mortality_engine.files import cells
from mortality_engine.files.account import record
from mortality_engine.files.choices import Columns, Part, parse_columns, relabelled, setting
from mortality_engine.files.grid import HEADER_SEARCH_ROWS, Grid, Patched
from mortality_engine.files.headings import IGNORE, vocabulary_of
from mortality_engine.files.opening import PathLike, read_grids
from mortality_engine.files.record_header import best_header
from mortality_engine.files.record_table import with_meanings
from mortality_engine.files.records import Records, Required, TextArray
from mortality_engine.files.units import unknown_words


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


_HEADINGS = {
    "id": _words("policy id, policy, policy number, policy no, life id, member id, identifiant"),
    "portfolio": _words("company, scheme"),
    "sex": SEX_HEADINGS,
    "date of birth": (*_words("born, birth, birth date, dob"), *BIRTH_DATES),
    "entry date": _words(
        "entry, date in, date of entry, start, start date, issue date, commencement date, date entree, date d entree, "
        "date effet, date d effet, eintritt, eintrittsdatum, fecha entrada, fecha de entrada, fecha alta, fecha de "
        "alta, "
        "data ingresso, data di ingresso, ingangsdatum"
    ),
    "exit date": _words(
        "exit, date out, date of exit, end, end date, termination date, term date, date sortie, date de sortie, "
        "austritt, "
        "austrittsdatum, fecha salida, fecha de salida, fecha baja, fecha de baja, data uscita, data di uscita, "
        "einddatum"
    ),
    "date of death": _words(
        "death date, dod, date deces, date de deces, sterbedatum, todesdatum, fecha de fallecimiento, "
        "fecha fallecimiento, data di morte, data decesso, overlijdensdatum"
    ),
    "entry age": _words("age at entry, age in, issue age, age entree, age a l entree, eintrittsalter, edad de entrada"),
    "exit age": _words("age at exit, age out, age sortie, age a la sortie, austrittsalter, edad de salida"),
    "time observed": _words("years observed, annuity expired"),
    "status": _words(
        "died, dead, death, deceased, is dead, event, exit reason, reason, cause of exit, exit status, statut, "
        "cause sortie, cause de sortie, motif sortie, motif de sortie, austrittsgrund, abgangsgrund, estado, causa, "
        "causa de baja, motivo, causa uscita, reden"
    ),
    "amount": _words("benefit, sum assured, sum insured, face amount, pension, annuity amount, montant"),
}
_STATUS = {
    "death": _words(
        "deceased, dead, died, d, 1, yes, y, true, deces, decede, tod, verstorben, gestorben, fallecido, "
        "fallecimiento, "
        "muerte, defuncion, decesso, deceduto, morte, obito, overleden, overlijden, falecido, zgon, zmar\u0142y, "
        "d\u00f8d, dod, avliden, kuollut"
    ),
    "other": _words(
        "alive, living, survived, active, in force, in payment, censored, 0, no, n, false, a, lapse, lapsed, "
        "surrender, surrendered, withdrawal, withdrawn, maturity, matured, expiry, expired, cancelled, transfer, "
        "transferred, retired, terminated, autre, vivant, rachat, resiliation, en cours, storno, ablauf, aktiv, "
        "lebend, "
        "sonstige, vivo, otro, rescate, vencimiento, altro, riscatto, actief, afkoop, vivente, attivo, ativo, activo, "
        "actif, resgate, aktywny, levende, levande"
    ),
}
_FLAGS = {"death": 1, "other": 0}
_YES, _NO = ("yes", "y", "true", "1", "10"), ("no", "n", "false", "0", "00")  # 1.0 without its point is 10
_OF_A_FLAG = (
    *_YES,
    *_NO,
    *_words("death, deaths, flag, indicator, code, event, status, at, exit, end, or, if, is, study, binary"),
)
_LAYOUTS = (
    ("date of birth", "entry date", "exit date"),
    ("date of birth", "entry date", "date of death"),
    ("entry age", "exit age"),
    ("entry age", "time observed"),
    ("entry age", "entry date", "exit date"),
)
_SEX_SUFFIX = re.compile(r"(.+?)(?:[ _.](m|f|male|female)|(?<=[a-z])((?-i:M|F|Male|Female)))", re.I)
_NEVER = np.datetime64("2400-01-01")  # systems write 9999-12-31, or the like, for a policy in force
_MOST_REJECTED, _FEW = 0.2, 10


@dataclass(frozen=True)
class _Part:
    lives: pd.DataFrame
    rejected: pd.DataFrame
    notes: tuple[str, ...]
    rejected_deaths: int


def read_histories(
    source: PathLike | Sequence[PathLike] | pd.DataFrame,
    *,
    day_first: bool | None = None,
    columns: Columns = None,
    part: str | None = None,
) -> Histories:
    """Read policy histories from a text file or workbook, from several, or from a frame.

    Parameters
    ----------
    source
        A row is a life, with its dates of birth, entry and exit or its ages at entry and exit, and whether it left by
        death. The columns are ``date of birth``, ``entry date`` and ``exit date``, or ``entry age`` and ``exit age``;
        ``status`` or ``date of death``; and, if known, ``sex``, ``amount``, ``portfolio`` and ``id``.
    day_first
        Whether 03/04/2010 is 3 April, if no date in the file settles it.
    columns
        What headings mean, such as ``{"Etat": "status (1=other, 2=death)"}``.
    part
        The sheets, range or rows to read, as in ``"2023 + 2024"``, ``"A4:F900"`` or ``"scheme=North"``.

    Returns
    -------
    Histories
        A record that cannot be true is listed in its ``rejected``.

    Examples
    --------
    >>> frame = pd.DataFrame({"entry age": [60.5, 70.0], "exit age": [62.5, 70.5], "Etat": [1, 2]})
    >>> int(read_histories(frame, columns={"Etat": "status (1=other, 2=death)"}).summary()["deaths"].sum())
    1
    """
    if isinstance(source, pd.DataFrame):
        return histories_in([("Histories", [Grid.of_frame("The frame", source)])], day_first, columns, part)
    paths = [Path(source)] if isinstance(source, str | os.PathLike) else [Path(path) for path in source]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise MortalityError("Give one or more files of histories, and each only once.")
    preview = partial(preview_histories, columns=columns if len(paths) == 1 else None, lenient=bool(columns))
    return histories_in([(path.stem, read_grids(path, preview=preview)) for path in paths], day_first, columns, part)


def preview_histories(head: list[Grid], columns: Columns, lenient: bool = False) -> None:
    """Refuse a large file whose first rows have no headings of histories. With `lenient`, `columns` may supply them."""
    if (columns or not lenient) and not holds_histories(head, columns):
        _records(head, None, columns, None)


def has_layout(grids: Sequence[Grid], columns: Columns) -> bool:
    """Whether some grid has all the headings of one layout of histories."""
    try:
        return bool(_layout(grids, columns) or _layout(list(_by_sex(grids).values()), None))
    except MortalityError:
        return False


def holds_histories(grids: Sequence[Grid], columns: Columns = None) -> bool:
    """Whether some grid has a heading that only histories have."""
    try:
        grids, _ = with_meanings(grids, _HEADINGS, columns, "histories")
    except MortalityError:
        return holds_histories(grids)
    starts = {"date of birth", "entry date", "entry age"}
    rows = (
        row
        for grid in (*grids, *_by_sex(grids).values())
        for row in grid.rows[: 1 if grid.is_frame else HEADER_SEARCH_ROWS]
    )
    return any(vocabulary_of(_HEADINGS).columns(row).keys() & starts for row in rows)


def histories_in(
    portfolios: Sequence[tuple[str, Sequence[Grid]]],
    day_first: bool | None = None,
    columns: Columns = None,
    part: Part = None,
) -> Histories:
    """The histories in the grids of each named portfolio, under the options of `read_histories`."""
    own = _columns_of_each([grids for _, grids in portfolios], columns)
    parts = [
        found
        for (name, grids), given in zip(portfolios, own, strict=True)
        for found in _parts(name, grids, day_first, given, part)
    ]
    if len({"born" in one.lives for one in parts}) > 1:
        raise MortalityError("Some of the histories have dates and others only ages. Give dates for all, or for none.")
    lives = pd.concat([one.lives for one in parts], ignore_index=True)
    rejected = pd.concat([one.rejected for one in parts], ignore_index=True)
    notes = list(dict.fromkeys(note for one in parts for note in one.notes))
    if len(rejected):
        listed = [f"{file}, row {row}: {reason}." for file, row, reason in rejected.head(_FEW).to_numpy()]
        share = f"{len(rejected):,} of {counted(len(rejected) + len(lives), 'record')}"
        if lives.empty or len(rejected) > max(_FEW, _MOST_REJECTED * (len(rejected) + len(lives))):
            raise MortalityError("\n".join([f"{share} cannot be used: too many to go on without. The first:", *listed]))
        lost = sum(one.rejected_deaths for one in parts)
        left_out = "left out" + f", with {counted(lost, 'death')} among them" * bool(lost)
        notes.append(
            warn(f"{share} cannot be true. They are listed as rejected and {left_out}. The first: {listed[0]}")
        )
    return Histories(lives, rejected, " + ".join(name for name, _ in portfolios), notes)


def _columns_of_each(files: Sequence[Sequence[Grid]], columns: Columns) -> list[dict[str, str]]:
    """An entry of `columns` applies to the files that have its heading, or to all if none has."""
    own: list[dict[str, str]] = [{} for _ in files]
    for heading, meaning in parse_columns(columns).items():
        has = [not relabelled(grids, {heading: IGNORE}, lambda _: None)[1] for grids in files]
        for entries, has_it in zip(own, has, strict=True):
            entries |= {heading: meaning} if has_it or not any(has) else {}
    return own


def _parts(name: str, grids: Sequence[Grid], day_first: bool | None, columns: Columns, part: Part) -> list[_Part]:
    if not (couple := {} if _layout(grids, columns) else _by_sex(grids)):
        return [_part(name, _records(grids, day_first, columns, part))]
    records = {sex: _records([grid], day_first, columns, part) for sex, grid in couple.items()}
    # A couple is observed together, so one column of the time observed may serve both.
    timed = next((one for one in records.values() if not one.blank("time observed").all()), None)
    return [_part(name, one, sex, timed) for sex, one in records.items()]


def _layout(grids: Sequence[Grid], columns: Columns) -> tuple[str, ...] | None:
    grids, constants = with_meanings(grids, _HEADINGS, columns, "histories")
    for layout in _LAYOUTS:
        need = [name for name in layout if name not in constants]
        if any((found := best_header(g, vocabulary_of(_HEADINGS), need)) and found.names >= set(need) for g in grids):
            return layout
    return None


def _records(grids: Sequence[Grid], day_first: bool | None, columns: Columns, part: Part) -> Records:
    layout = _layout(grids, columns) or _LAYOUTS[0]
    records = Records(grids, _HEADINGS, layout, "histories", day_first, columns=columns, part=part)
    if "status" not in records and "date of death" not in records:
        raise MortalityError(
            f"{records.grid.name} does not say who died, under any heading that is known. Name the column as in "
            f"{setting(('its heading', 'status'))}, or as the date of death."
        )
    return records


def _by_sex(grids: Sequence[Grid]) -> dict[str, Grid]:
    """A file with a couple in each row, under headings such as EntryAgeM and EntryAgeF, as a grid for each sex."""
    for grid in grids:
        for number, row in enumerate(grid.rows[: 1 if grid.is_frame else HEADER_SEARCH_ROWS]):
            matches = [_SEX_SUFFIX.fullmatch(str(cell).strip()) for cell in row]
            sexes = [match and sex_of(match[2] or match[3]) for match in matches]
            if min(sexes.count("male"), sexes.count("female")) < 2:
                continue
            found = {}
            for sex in ("male", "female"):
                labelled = zip(row, matches, sexes, strict=True)
                header = [
                    cell if not match else match[1] if own == sex else "other life" for cell, match, own in labelled
                ]
                found[sex] = replace(grid, rows=Patched.from_rows(grid.rows, {number: header}))
            return found
    return {}


def _part(name: str, records: Records, sex: str = "", timed: Records | None = None) -> _Part:
    notes = [warn(note) if note in records.cautions else note for note in records.notes]
    leaves_by_age = "exit age" in records or "time observed" in records
    dated = "entry date" in records and ("exit date" in records or ("date of death" in records and not leaves_by_age))
    status = _status(records, "date of death" not in records and (not dated or ~records.blank("exit date")))
    columns = _dates(records, status, notes) if dated else _ages(records, status == "death", timed, notes)
    columns["portfolio"] = name
    if "portfolio" in records:
        columns["portfolio"] = np.where(records.blank("portfolio"), name, records.text("portfolio", required=False))
    columns["sex"] = sex if sex or records.blank("sex").all() else read_sexes(records, "sex")
    columns["amount"] = records.amounts("amount", required=False)
    complaints = records.complaints()
    bad = np.flatnonzero(complaints != "")
    reasons = [complaint.rstrip(".") for complaint in complaints[bad]]
    rejected = pd.DataFrame(
        {"file": records.grid.name, "row": np.array(records.lines(bad), dtype=np.int64), "reason": reasons}
    )
    lives = pd.DataFrame(columns)[complaints == ""]
    if "id" in records and (twice := _repeats(records, lives)):
        notes.append(warn(f"{name} repeats {counted(twice, 'record')} exactly, id and all. Each copy is counted."))
    for label, column in records.other_columns().items():
        lives[OTHER_COLUMN + plain(label)] = pd.Series(column, dtype=object)
    totals = {"Rejected": len(bad), "Deaths in the others": int(lives["died"].sum())} | ({"Sex": sex} if sex else {})
    record(lambda: records.account(totals, "kept as a rating factor"))
    return _Part(lives, rejected, tuple(notes), int(columns["died"][bad].sum()))


def _repeats(records: Records, lives: pd.DataFrame) -> int:
    """Ids are compared by their codes: a million distinct texts are slow to handle."""
    codes, ids = records.distinct_cells("id")
    several = np.bincount(codes) > 1
    several[several] = [not cells.is_blank(cell) for cell in ids[several]]
    own = codes[lives.index]
    return int(lives[several[own]].assign(id=own[several[own]]).duplicated().sum())


def _status(records: Records, required: Required) -> TextArray:
    """Words are matched without their punctuation, so 1.0 is a spelling only in a file that has it."""
    texts = pd.Series(records.text("status", required=False), dtype=object)
    spelt = texts.unique().tolist()
    # Under "Status (active)", in any language, a 1 or a yes may be a survivor.
    unit = records.unit("status")
    said = {word for word in unknown_words(unit).split() if word.isalpha()} - {*_STATUS["death"], *_OF_A_FLAG}
    if re.search(r"^0 \w+ 1 (dead|death|died)$|^1 (dead|death|died) 0 \w+$", unit.rest):
        said = set()
    if said and not unit.codes and not records.is_given("status") and set(map(cells.heading, spelt)) & {*_YES, *_NO}:
        yes, no = ("1", "0") if any(map(cells.is_number, spelt)) else _yes_and_no(spelt)
        answers = {
            f"({yes}=death, {no}=other)": f"{yes} is a death",
            f"({yes}=other, {no}=death)": f"{yes} is a survivor",
        }
        records.ask("status", f"leaves in doubt what {yes} means", answers)
    decimals = {key: [text for text in spelt if re.fullmatch(rf"{flag}[.,]0+", text)] for key, flag in _FLAGS.items()}
    status = records.choices("status", {key: (*words, *decimals[key]) for key, words in _STATUS.items()}, required)
    # A status that recurs is a code of the user's, and to reject its records could lose all the deaths of one kind.
    # Among the codes 1 and 2, even the 1 may mean a survivor.
    unknown = texts[(status == "") & (texts != "")].value_counts()
    coded = [text for text, count in unknown.items() if count > _FEW or (str(text).isdigit() and "other" not in status)]
    if coded:
        codes = ", ".join(f"{text}=..." for text in sorted(filter(None, spelt))[:_FEW])
        raise MortalityError(
            f"{records.place(int(np.argmax(texts == coded[0])), 'status')}: the status '{coded[0]}', in "
            f"{counted(int(unknown.loc[str(coded[0])]), 'record')}, does not say whether the life died. "
            "Say of each code whether it is death or other: " + records.advice("status", f"({codes})") + "."
        )
    return status


def _yes_and_no(spelt: Sequence[str]) -> tuple[str, str]:
    """The words that a column has for each."""
    yes, no = (next((text for text in spelt if cells.heading(text) in words), words[0]) for words in (_YES, _NO))
    return yes, no


def _dates(records: Records, status: TextArray, notes: list[str]) -> dict[str, Any]:
    entry, death = records.dates("entry date"), records.dates("date of death", required=False)
    if "date of birth" in records:
        born = records.dates("date of birth")
    else:
        age = records.years("entry age", minimum=0, maximum=OLDEST)
        born = entry - np.round(np.nan_to_num(age) * DAYS_A_YEAR).astype("timedelta64[D]")
        notes += _whole_ages(age)
    death[death >= _NEVER] = np.datetime64("NaT")
    exit = records.dates("exit date", required=(status == "death") & np.isnat(death))
    records.fault("exit date", (exit >= _NEVER) & (status == "death") & np.isnat(death), "is no date for a death")
    exit[exit >= _NEVER] = np.datetime64("NaT")
    died_within = ~np.isnat(death) & ~(death > exit)
    records.fault("date of death", died_within & (status == "other"), "is given, but the status is not a death")
    records.fault("date of death", (death > exit) & (status == "death"), "is after the exit by death")
    records.fault("entry date", entry < born, "is before the date of birth")
    records.fault("exit date", exit < entry, "is before the entry")
    records.fault("date of death", death < entry, "is before the entry")
    exit = np.fmin(exit, death)
    too_old = np.fmax(exit, entry) - born > np.timedelta64(OLDEST * 365, "D")
    records.fault("date of birth", too_old, f"makes the life over {OLDEST} years old")
    return {"born": born, "entry": entry, "exit": exit, "died": died_within | (status == "death")}


def _ages(records: Records, died: BoolArray, timed: Records | None, notes: list[str]) -> dict[str, Any]:
    if "status" not in records:
        raise MortalityError(f"{records.grid.name} has ages but no status. Add a column that says who died.")
    entry = records.years("entry age", minimum=0, maximum=OLDEST)
    clock = timed if timed and records.blank("time observed").all() and len(timed) == len(records) else records
    time = clock.years("time observed", required=False, minimum=0)
    exit = records.years("exit age", required=np.isnan(time) & ("exit age" in records), maximum=OLDEST)
    # Some files move the exit age only for a death, and leave the survivors' at the age of entry.
    unmoved = ~died & (exit == entry) & (time > 0)
    if unmoved.any():
        notes.append("Where a survivor's exit age is its entry age, it is exposed for the time observed.")
    exit = np.where(unmoved | np.isnan(exit), entry + time, exit)
    records.fault("time observed", records.blank("time observed") & np.isnan(exit), "is blank")
    records.fault("exit age", exit < entry, "is below the entry age")
    records.fault("time observed", (exit > OLDEST) & ~np.isnan(time), f"makes the life over {OLDEST} years old")
    if (~died).sum() > _FEW and (exit == entry)[~died].mean() > 0.5:
        raise MortalityError(
            f"In {records.grid.name} most survivors leave at the age at which they enter, so they have no exposure. "
            "Give their true exit ages, or a column headed time observed."
        )
    notes += _whole_ages(entry)
    if "entry date" not in records:
        return {"entry_age": entry, "exit_age": exit, "died": died}
    start = records.dates("entry date")
    before, within = (np.round(np.nan_to_num(v) * DAYS_A_YEAR).astype("timedelta64[D]") for v in (entry, exit - entry))
    return {"born": start - before, "entry": start, "exit": start + within - (~died & (within > 0)), "died": died}


def _whole_ages(ages: FloatArray) -> list[str]:
    if ages.size <= _FEW or (ages % 1 > 0).any():
        return []
    return [warn("The entry ages are whole numbers, and are taken as exact. If they are ages last birthday, add 0.5.")]
