"""Gives each policy its basis, and each life its table and multiplier, from the class that it falls in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mortality_engine.arrays import FloatArray, IntArray
from mortality_engine.checks import choice, counted, plain
from mortality_engine.contracts.basis import Basis
from mortality_engine.contracts.lives import NO_TABLE
from mortality_engine.data.sexes import SEXES, parse_sex
from mortality_engine.errors import MortalityError
from mortality_engine.projection.projection import Projection
from mortality_engine.reserving.assumptions import Assumptions, Mortality, PolicyClass
from mortality_engine.reserving.policies import Policies
from mortality_engine.reserving.policy_columns import comparable
from mortality_engine.tables.life_table import LifeTable

GivenMortality = Mortality | Mapping[str, Mortality] | None
PREFIXES = ("", "second_")  # of the columns of each life
_LIVES = ("first", "second")
_COMBINATIONS_SHOWN = 20
_ONE_CLASS = Assumptions((PolicyClass("the basis", {}, {}, {}, 1.0),), {})


@dataclass(frozen=True, eq=False)
class Classes:
    """Arrays of lives are shaped (first or second life, policy)."""

    assumptions: Assumptions
    bases: tuple[Basis, ...]  # by class
    class_of: IntArray  # of lives; a policy's class is that of its first life
    mortality: dict[str, Mortality]  # by a label: the sex, and then a number if the sex has several tables
    table_of: IntArray  # of lives: a position in `mortality`, or NO_TABLE
    multiplier: FloatArray  # of lives
    columns: tuple[str, ...]  # of the policies, that pick the classes
    usual_mortality: dict[str, Mortality]  # by sex, for any class that sets none

    @classmethod
    def sort(
        cls, policies: Policies, mortality: GivenMortality, usual: Mapping[str, Any], assumptions: Assumptions | None
    ) -> "Classes":
        """`usual` are the fields of `Basis` for any class that does not set its own."""
        assumptions = assumptions or _ONE_CLASS
        columns = {label: _column_headed(policies, label, place) for label, place in assumptions.headings.items()}
        class_of = np.array([_match(policies, assumptions, columns, life) for life in range(2)])
        bases = tuple(replace(Basis(), **{**usual, **row.assumptions}) for row in assumptions.classes)
        tables, table_of = _tables(policies, by_sex := _by_sex(mortality), assumptions, class_of)
        multiplier = np.array([row.multiplier for row in assumptions.classes])[class_of]
        return cls(assumptions, bases, class_of, tables, table_of, multiplier, tuple(columns.values()), by_sex)

    def applied_to(self, policies: Policies) -> "Classes":
        """The same classes for other policies. Refuses, by row, those that match none."""
        rows = self.assumptions.classes
        rest = _ONE_CLASS.classes if all(row.conditions for row in rows) else ()
        found = self.sort(policies, self.usual_mortality, {}, replace(self.assumptions, classes=(*rows, *rest)))
        policies.records.fault("policy_id", (found.class_of == len(rows)).any(axis=0), "is in none of the classes")
        policies.records.check()
        return replace(found, assumptions=self.assumptions, bases=self.bases)

    def select(self, rows: IntArray) -> "Classes":
        """For some of the policies."""
        of_lives = self.class_of[:, rows], self.table_of[:, rows], self.multiplier[:, rows]
        return replace(self, class_of=of_lives[0], table_of=of_lives[1], multiplier=of_lives[2])

    def of_policies(self, of_basis: Callable[[Basis], object]) -> NDArray[Any]:
        """Something that each basis has, by policy."""
        by_policy: NDArray[Any] = np.array([of_basis(basis) for basis in self.bases])[self.class_of[0]]
        return by_policy


def sex_of_label(label: str) -> str:
    return label.partition(" ")[0]


def _column_headed(policies: Policies, label: str, place: str) -> str:
    if plain(label) == "life":
        return "life"
    try:
        return policies.column_headed(label)
    except MortalityError as error:
        raise MortalityError(f"{place}: '{label}' is no assumption that a class can set. {error}") from None


def _match(policies: Policies, assumptions: Assumptions, columns: Mapping[str, str], life: int) -> IntArray:
    """The class of each first or second life: the row that it matches, and the most particular if several."""
    present = policies["second_sex"] != "" if life else np.ones(len(policies), dtype=np.bool_)
    if (not columns and len(assumptions.classes) == 1) or not present.any():
        return np.zeros(len(policies), dtype=np.int64)
    values = pd.DataFrame(
        {label: _values(policies, name, life)[present] for label, name in columns.items()}, range(present.sum())
    )
    codes = values.groupby(list(columns), sort=False).ngroup().to_numpy() if columns else np.zeros(len(values), int)
    conditions = [
        {label: _condition(columns[label], row, label) for label in row.conditions} for row in assumptions.classes
    ]
    chosen, unmatched = [], []
    for first, count in zip(*np.unique(codes, return_index=True, return_counts=True)[1:], strict=True):
        own = values.iloc[first].to_dict()
        words = ", ".join(f"{label} {value or 'blank'}" for label, value in own.items()) or "any class"
        rows = [row for row, wanted in enumerate(conditions) if wanted.items() <= own.items()]
        best = [row for row in rows if all(conditions[other].keys() <= conditions[row].keys() for other in rows)]
        if rows and len(best) != 1:
            places = " and ".join(assumptions.classes[row].place for row in best or rows)
            raise MortalityError(
                f"{places} each match the policies with {words}. Add a row for that combination, or keep only one."
            )
        chosen.append(best[0] if rows else 0)
        example = policies["policy_id"][present][first]
        unmatched += [] if rows else [f"{words}: {counted(count, 'policy', 'policies')}, such as {example}"]
    if unmatched:
        whose = "The second lives of these policies" if life else "These policies"
        more = (
            [f"... and {len(unmatched) - _COMBINATIONS_SHOWN:,} more"] if len(unmatched) > _COMBINATIONS_SHOWN else []
        )
        lead = f"{whose} match no row of the assumptions. Add a row for each, or one whose blanks match them:"
        raise MortalityError("\n".join([lead, *unmatched[:_COMBINATIONS_SHOWN], *more]))
    class_of = np.zeros(len(policies), dtype=np.int64)
    class_of[present] = np.array(chosen)[codes]
    return class_of


def _values(policies: Policies, name: str, life: int) -> Any:
    """A column as comparable text. A second life has its own column where the policies hold one."""
    if name == "life":
        return np.full(len(policies), _LIVES[life], dtype=object)
    own = policies.find_column(f"second_{name}") if life else None
    codes, distinct = pd.factorize(policies[own or name], use_na_sentinel=False)
    return np.array([comparable(name, value) for value in distinct], dtype=object)[codes]


def _condition(name: str, row: PolicyClass, label: str) -> str:
    cell = row.conditions[label]
    return choice(cell, _LIVES, f"life in {row.place}:") if name == "life" else comparable(name, cell)


def _by_sex(mortality: GivenMortality) -> dict[str, Mortality]:
    if mortality is None:
        return {}
    named = (
        {parse_sex(s): m for s, m in mortality.items()}
        if isinstance(mortality, Mapping)
        else dict.fromkeys(SEXES, mortality)
    )
    if isinstance(mortality, Mapping) and len(named) < len(mortality):
        raise MortalityError(f"The mortality is given for {', '.join(map(repr, mortality))}. Name each sex once.")
    if not all(isinstance(rates, Projection | LifeTable | None) for rates in named.values()):
        raise MortalityError(
            "Give the mortality as a Projection or a LifeTable, or as one of them for each sex. Of a fit, "
            "give its project()."
        )
    return named


def _tables(
    policies: Policies, usual: Mapping[str, Mortality], assumptions: Assumptions, class_of: IntArray
) -> tuple[dict[str, Mortality], IntArray]:
    """The rates that some life needs, men's first, and the position among them of each life's."""
    tables, table_of = dict[str, Mortality](), np.full(class_of.shape, NO_TABLE)
    sexes, matter = np.array([policies[f"{prefix}sex"] for prefix in PREFIXES]), policies.lives_that_matter
    for sex in policies.sexes:
        of_sex, positions = (sexes == sex) & matter, dict[tuple[object, ...], int]()
        rows = sorted(np.unique(class_of[of_sex]).tolist(), key=lambda row: bool(assumptions.classes[row].mortality))
        for row in rows:
            own, lives = assumptions.classes[row], of_sex & (class_of == row)
            key = tuple((n, v if isinstance(v, str | float | int) else id(v)) for n, v in own.mortality.items())
            if key not in positions:
                rates = assumptions.mortality_of(own, sex, usual.get(sex)) if key else usual.get(sex)
                if rates is None:
                    for prefix, lacking in zip(PREFIXES, lives, strict=True):
                        policies.records.fault(
                            f"{prefix}sex", lacking, f"has no mortality. Give a table for {sex} lives"
                        )
                    continue
                tables[f"{sex} {len(positions) + 1}" if positions else sex] = rates
                positions[key] = len(tables) - 1
            table_of[lives] = positions[key]
    policies.records.check()
    return tables, table_of
