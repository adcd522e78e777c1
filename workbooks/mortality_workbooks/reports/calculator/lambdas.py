"""The calculator's own worksheet functions: named LAMBDAs, for Microsoft 365 and Excel 2024."""

import re
from dataclasses import dataclass

from mortality_workbooks.reports.calculator import checks
from mortality_workbooks.reports.calculator.rates import Rates

_NEW_FUNCTIONS = re.compile(r"\b(?=(?:LAMBDA|LET|SCAN|SEQUENCE|ISOMITTED)\()")
# Excel's own functions and the defined names are in capitals here, so a word in small letters is a variable.
_TEXT_OR_VARIABLE = re.compile(r'"[^"]*"|\[(\w+)\]|\b([a-z][a-z_]*)\b')
_DEATH_BENEFIT = "SUM(alive*(times<years)*(1+yield)^(-times-1))-SUM(alive*(times>0)*(1+yield)^(-times))"


@dataclass(frozen=True)
class Lambda:
    name: str
    parameters: tuple[str, ...]  # an optional one in square brackets
    description: str
    body: str

    @property
    def signature(self) -> str:
        return f"{self.name}({', '.join(self.parameters)})"

    @property
    def stored(self) -> str:
        """As the file holds it. Excel takes a workbook without these prefixes for damaged."""

        def prefixed(match: re.Match[str]) -> str:
            return f"_xlop.{match[1]}" if match[1] else f"_xlpm.{match[2]}" if match[2] else match[0]

        typed = f"LAMBDA({','.join(self.parameters)},{self.body})"
        return _NEW_FUNCTIONS.sub("_xlfn.", _TEXT_OR_VARIABLE.sub(prefixed, typed))


def lambdas(rates: Rates, usual_year: int | None) -> list[Lambda]:
    """The five prices, and last the survival on which they all rest."""
    year = usual_year or ("NA()" if rates.years else 2000)  # any will do for rates that have none
    for_life, within_term = str(rates.longest), checks.term("term")

    def price(name: str, parameters: str, description: str, years: str, value: str) -> Lambda:
        """`value` may use `alive`, the chance of living each number of years in `times`, from 0 to `years`."""
        names = [parameter.strip("[]") for parameter in parameters.split()]
        steps = {
            "years": years,
            **({"yield": checks.interest("interest")} if "interest" in names else {}),
            "times": "SEQUENCE(years+1,1,0)",
            "alive": f"SURVIVAL_CURVE(sex,age,IF(ISOMITTED(year),{year},{checks.year('year', rates)}),years)",
        }
        # A range of ages would otherwise be summed into one price.
        sizes = (
            f"IF(ISOMITTED({n}),1,ROWS({n})*COLUMNS({n}))" if f"[{n}]" in parameters else f"ROWS({n})*COLUMNS({n})"
            for n in names
        )
        return Lambda(
            name, tuple(parameters.split()), description, f"IF({'*'.join(sizes)}=1,{_let(steps, value)},NA())"
        )

    return [
        price(
            "LIFE_ANNUITY",
            "sex age interest [year] [term]",
            "The value of 1 at the start of each year while the life survives: for life, or within a term.",
            f"IF(ISOMITTED(term),{for_life},{within_term})",
            "SUM(alive*(times<years)*(1+yield)^(-times))",
        ),
        price(
            "TERM_NSP",
            "sex age term interest [year]",
            "The net single premium for 1 at the end of the year of death, within the term.",
            within_term,
            _DEATH_BENEFIT,
        ),
        price(
            "WHOLE_LIFE_NSP",
            "sex age interest [year]",
            "The net single premium for 1 at the end of the year of death.",
            for_life,
            _DEATH_BENEFIT,
        ),
        price(
            "PURE_ENDOWMENT",
            "sex age term interest [year]",
            "The value of 1 at the end of the term, if the life survives.",
            within_term,
            "SUM(alive*(times=years)*(1+yield)^(-times))",
        ),
        price(
            "LIFE_EXPECTANCY",
            "sex age [year]",
            "The complete expectation of life, with deaths uniform within each year of age.",
            for_life,
            "SUM(alive)-0.5",
        ),
        _survival_curve(rates),
    ]


def _survival_curve(rates: Rates) -> Lambda:
    next_year = _let(
        {"dying": rates.lookup("start", "issued", "(elapsed-1)")},
        f"before*(1-{checks.number('dying', 'AND(dying>=0,dying<=1)')})",
    )
    steps = {
        "label": checks.sex("sex", rates),
        "issued": checks.year("year", rates),
        "start": f"IF(ISNUMBER(age),{checks.row('label', 'age')},0)",
    }
    step = f"LAMBDA(before,elapsed,IF(elapsed=0,1,IF(before=0,0,{next_year})))"
    return Lambda(
        "SURVIVAL_CURVE",
        ("sex", "age", "year", "years"),
        "A column: the chance of living 0, 1, 2 ... years. The other functions rest on it.",
        _let(steps, f"IF(start*issued>0,SCAN(1,SEQUENCE(years+1,1,0),{step}),NA())"),
    )


def _let(steps: dict[str, str], value: str) -> str:
    return f"LET({','.join(f'{name},{formula}' for name, formula in steps.items())},{value})"
