"""A clean file, decorated as people do, gives the same values or an error: never other values."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortality_engine as me

# For each kind of column: words for its heading, and what they make of its numbers. Some are known to no reader.
PLAIN = [("", 1)]
YEARS = [
    *PLAIN,
    ("years", 1),
    ("Jahre", 1),
    ("months", 12),
    ("mois", 12),
    ("mesi", 12),
    ("lunar cycles", 12.4),
    ("mies", 12),
]
MONEY = [*PLAIN, ("EUR", 1), ("p.a.", 1), ("monthly", 1 / 12), ("trimestriel", 1 / 4), ("'000", 1e-3), ("ezer", 1e-3)]
RATE = [*PLAIN, ("%", 100), ("Prozent", 100), ("bps", 1e4), ("\u2030", 1e3), ("szazalek", 100)]
COUNT = [*PLAIN, ("number", 1), ("thousands", 1e-3), ("milliers", 1e-3), ("tuhatta", 1e-3)]
SEXES = [
    ("male", "female"),
    ("M", "F"),
    ("H", "F"),
    ("H", "M"),
    ("M", "W"),
    ("V", "M"),
    ("M", "V"),
    ("1", "2"),
    ("2", "1"),
]
EXTRAS = {"Notes": "see file", "Branch": "North", "Version": "1.2", "Ref no": "4,711"}
TITLES = ["", "Extract at 31 December 2025", "Monthly report"]

POLICIES = {
    "policy_id": (None, ["A", "B", "C"]),
    "product": (None, ["annuity"] * 3),
    "sex": (SEXES, [0, 1, 1]),
    "age": (YEARS, [60, 72.5, 81]),
    "benefit": (MONEY, [1500, 24_000, 960]),
    "term": (YEARS, [10, 20, 7.5]),
    "escalation": (RATE, [0.03, 0, 0.0125]),
}
HISTORIES = {
    "sex": (SEXES, [0, 1, 0]),
    "entry age": (YEARS, [60.5, 70, 65]),
    "exit age": (YEARS, [62, 71.25, 69]),
    "status": (None, ["death", "other", "other"]),
}
CURVE = {"term": (YEARS, [0.5, 1, 10]), "spot": (RATE, [0.0125, 0.02, 0.031])}
TABLE = {"age": (None, [60, 61, 60, 61]), "sex": (SEXES, [0, 0, 1, 1]), "qx": (RATE, [0.02, 0.025, 0.0125, 0.015])}
DATA = {
    "year": (None, [2000, 2001, 2000, 2001]),
    "age": (None, [60] * 4),
    "sex": (SEXES, [0, 0, 1, 1]),
    "deaths": (COUNT, [1250, 954, 700, 650]),
    "exposure": (COUNT + YEARS[1:], [90_000, 91_500, 95_250, 96_000]),
}
READERS = {
    "policies": (
        POLICIES,
        lambda file: (f := me.read_policies(file))[list(POLICIES)[3:]].assign(sex=f["sex"] == "male"),
    ),
    "histories": (HISTORIES, lambda file: me.read_histories(file).exposure("male", year=2000).exposure),
    "curve": (CURVE, lambda file: me.read_yield_curve(file).spot.reset_index()),
    "table": (TABLE, lambda file: me.read_table(file, "female").q),
    "data": (DATA, lambda file: np.vstack([(data := me.read_data(file, "female")).deaths, data.exposure])),
}


def read(kind, rows, separator=","):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        lines = (separator.join(f'"{cell}"' if separator in cell else cell for cell in row) for row in rows)
        (file := Path(folder, "file.csv")).write_text("\n".join(lines) + "\n", "utf-8")
        return np.asarray(READERS[kind][1](file), dtype=float)


def decorated(columns, choose):
    """Rows of text, and their separator. `choose` picks one of some alternatives, the first being plainest."""
    separator, stacking = choose([",", ";", "\t"]), choose(["none", "units below", "groups above"])
    mark, made = choose([".", ","] if separator != "," else ["."]), []
    for name, (forms, values) in columns.items():
        words, cells = "", list(map(str, values))
        if forms is SEXES:
            codes = choose(SEXES)
            cells = [codes[value] for value in values]
        elif forms:
            words, factor = choose(forms)
            cells = [f"{value * factor:.12g}".replace(".", mark) for value in values]
        name = choose([name, name.upper(), name.title()])
        if stacking == "units below":
            made.append([name, words and choose(["({})", "[{}]", "{}"]).format(words), *cells])
        else:
            heading = choose(["{} ({})", "{} [{}]", "{}, {}", "{}_{}"]).format(name, words) if words else name
            made.append([*["Details"] * (stacking != "none"), heading, *cells])
    for name, cell in EXTRAS.items():
        if choose([False, True]):
            tiers = {"none": [name], "units below": [name, ""], "groups above": ["Other", name]}[stacking]
            made.append([*tiers, *[cell] * (len(made[0]) - len(tiers))])
    order = [made.pop(choose(range(len(made)))) for _ in range(len(made))]
    title = choose(TITLES)
    return [*[[title]] * bool(title), *zip(*order, strict=True)], separator


@pytest.mark.parametrize("kind", READERS)
def test_the_same_values_or_an_error(kind):
    columns, outcomes = READERS[kind][0], []
    clean = read(kind, *decorated(columns, lambda alternatives: alternatives[0]))

    @settings(max_examples=80, derandomize=True, deadline=None, database=None)
    @given(st.data())
    def check(data):
        rows, separator = decorated(columns, lambda alternatives: data.draw(st.sampled_from(alternatives)))
        try:
            found = read(kind, rows, separator)
        except me.MortalityError:
            outcomes.append(False)
        else:
            np.testing.assert_allclose(found, clean, rtol=1e-10, atol=1e-9, err_msg=str(rows))
            outcomes.append(True)

    check()
    assert np.mean(outcomes) > 0.15, "a reader that refused everything would pass"
