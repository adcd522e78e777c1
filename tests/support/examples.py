"""An example call of every worksheet function, for the tests on Linux, the benchmarks and `.ci/windows`.

A required argument takes the input of its own name. So a new function needs an entry in `INPUTS` only for a name that
is new, and one in `OWN_ARGUMENTS` only where the usual input does not suit it, or its defaults are slow.
"""

from functools import cache

import pandas as pd

import mortality_engine as me
from mortality_addin.formulas.calls import call
from mortality_addin.formulas.errors import reason_in
from mortality_addin.formulas.registry import functions
from mortality_engine.data.synthetic_histories import synthetic_histories
from support.xlwings_server import cells_of

POLICY_ID = "Annuitant-4711"  # in every range of records, so that a test can look for it on disk


class Formula:
    """The handle that a worksheet function gives. An argument that is a key of `INPUTS` stands for that input."""

    def __init__(self, function, *arguments):
        self.function, self.arguments = function, arguments


@cache
def _population():
    return me.synthetic_data().select((55, 89), (1980, 2019))


def _lives():
    frame = synthetic_histories(50)
    dates = {name: frame[name].dt.strftime("%Y-%m-%d") for name in frame.select_dtypes("datetime")}
    body = frame.assign(**dates).astype(object)
    body.iloc[0, 0] = POLICY_ID
    return [list(frame.columns), *body.where(pd.notna(body), None).to_numpy().tolist()]


# An input is a cell's value, a Formula, rows of either, the name of another input, or a function that gives rows.
INPUTS = {
    "age": 65,
    "attachment": 0.98,
    "bootstrap": Formula("MORT_BOOTSTRAP", "fit", None, 20),
    "bound": "upper",
    "capital": [[100.0, 50.0]],
    "cbd fit": Formula("MORT_FIT", "data", "cbd"),
    "cell": "fit",
    "closing": Formula("MORT_VALUATION", "policies a year on", 44197, "interest", "projection"),
    "data": Formula("MORT_DATA", "deaths", "exposure"),
    "deaths": lambda: cells_of(_population().deaths),
    "exhaustion": 1.05,
    "exposure": lambda: cells_of(_population().exposure),
    "fit": Formula("MORT_FIT", "data", "lc"),
    "fits": [["fit", "cbd fit"]],
    "graduation": Formula("MORT_GRADUATE", "data", "projection", "smr"),
    "graduations": "graduation",
    "group": Formula("MORT_FIT_GROUP", "populations", "lc"),
    "hedge": Formula("MORT_HEDGE", "scenarios", "instrument", "age", "term", "interest", None, None, 0.25),
    "hedges": "hedge",
    "histories": Formula("MORT_HISTORIES", "lives"),
    "instrument": "longevity_swap",
    "interest": 0.03,
    "lives": _lives,
    "models": "lc, cbd",
    "opening": "valuation",
    "period": "free",
    "policies": lambda: [["policy_id", "product", "sex", "age", "benefit"], [POLICY_ID, "annuity", "male", 65, 1000]],
    "population": "scheme",
    "populations": [["scheme", "data"], ["country", "data"]],
    "policies a year on": lambda: [INPUTS["policies"]()[0], [POLICY_ID, "annuity", "male", 66, 1000]],
    "probability": 0.995,
    "product": "annuity",
    "projection": Formula("MORT_PROJECT", "fit", 30),
    "projections": [["projection", Formula("MORT_PROJECT", "cbd fit", 30)]],
    "reference": "projection",
    "scenarios": Formula("MORT_SCENARIOS", "projection", 200),
    "second_age": 62,
    "second_table": "projection",
    "source": "fit",
    "table": "projection",
    "term": 10,
    "valuation": Formula("MORT_VALUATION", "policies", "valuation_date", "interest", "projection"),
    "valuation_date": 43831,
}
OWN_ARGUMENTS = {
    "MORT_BACKTEST": {"origin": 2014, "horizon": 5},
    "MORT_BOOTSTRAP": {"refits": 20},
    "MORT_CHECK": {"source": "deaths"},
    "MORT_COMPARE_PREMIUMS": {"models": "lc_svd", "options": [["issue_ages", 60]]},
    "MORT_DATA": {"source": "deaths", "exposure_or_sex": "exposure"},
    "MORT_EXPOSURE": {"sex": "male"},
    "MORT_GOF": {"models": "cbd"},
    "MORT_GRADUATE": {"reference": "reference", "method": "smr"},
    "MORT_HEDGE_EFFECTIVENESS": {"level": 0.9},
    "MORT_HISTORIES": {"source": "lives"},
    "MORT_MODEL_RISK": {"ages": 65, "term": 20},
    "MORT_RATING_FACTORS": {"sex": "total"},
    "MORT_RATE_TABLE": {"ages": 65},
    "MORT_RATES": {"source": "projection"},
    "MORT_RESERVE_RISK": {"paths": 200},
    "MORT_TABLE": {"source": [["age", "q"], [100, 0.5], [101, 1]]},
}
# What takes the place of an input when a formula is timed on the whole sample, with its defaults.
ON_THE_SAMPLE = {
    "bootstrap": Formula("MORT_BOOTSTRAP", "fit"),
    "data": Formula("MORT_SAMPLE"),
    "projection": Formula("MORT_PROJECT", "fit"),
    "scenarios": Formula("MORT_SCENARIOS", "projection"),
}
_NO_DEFAULT = {
    "MORT_DATA.exposure_or_sex",
    "MORT_EXPOSURE.sex",
    "MORT_RATING_FACTORS.sex",
}  # optional, but these inputs need them


def without_example():
    """Each required argument that has no input, as FUNCTION.argument."""
    return [
        f"{name}.{argument.name}"
        for name, function in functions().items()
        for argument in function.arguments
        if not argument.optional and argument.name not in INPUTS.keys() | OWN_ARGUMENTS.get(name, {}).keys()
    ]


class Examples:
    """The arguments of each function, with handles made by `evaluate`, which takes a name and rows and gives rows."""

    def __init__(self, evaluate=lambda name, arguments: call(name, arguments).rows, *, on_the_sample=False):
        self._evaluate, self._on_the_sample, self._made = evaluate, on_the_sample, {}
        self._inputs = INPUTS | (ON_THE_SAMPLE if on_the_sample else {})

    def arguments(self, name):
        """Rows for each argument, or None for one that is left out."""
        every, own = functions()[name].arguments, OWN_ARGUMENTS.get(name, {})
        required = {argument.name: argument.name for argument in every if not argument.optional}
        assert required.keys() <= self._inputs.keys() | own.keys(), f"Give {name} an example in {__file__}."
        if self._on_the_sample:
            own = {key: value for key, value in own.items() if key in required or f"{name}.{key}" in _NO_DEFAULT}
        given = required | own
        return [self._rows(given.get(argument.name)) for argument in every]

    def _rows(self, value):
        if isinstance(value, str) and value in self._inputs:
            return self._rows(self._inputs[value])
        if isinstance(value, Formula):
            if value not in self._made:
                self._made[value] = self._evaluate(value.function, list(map(self._rows, value.arguments)))
                assert reason_in(self._made[value][0][0]) is None, self._made[value]
            return self._made[value]
        if isinstance(value, list):
            return [[self._cell(cell) for cell in row] for row in value]
        return value() if callable(value) else None if value is None else [[value]]

    def _cell(self, cell):
        """Within rows, only the name of a handle stands for its input, so that a heading such as age stays text."""
        is_handle = isinstance(self._inputs.get(cell, cell), Formula)
        return self._rows(cell)[0][0] if is_handle else cell
