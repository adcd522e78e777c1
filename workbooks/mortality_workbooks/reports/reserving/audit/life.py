"""One life of a sample policy: from its date of birth to the age and the generation used, and then its rates."""

import math
from dataclasses import dataclass

import numpy as np

from mortality_engine.contracts.engine import Batch
from mortality_engine.contracts.lives import age_used
from mortality_engine.contracts.times import ROUNDING
from mortality_engine.reserving.classes import PREFIXES
from mortality_engine.reserving.dates import moment_of
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.reports.reserving.audit.cells import Cells, Column
from mortality_workbooks.reports.reserving.audit.rates import RatesSheet
from mortality_workbooks.sheets.styles import GENERAL

LIVES = ("first", "second")
_ROUNDED = {"nearest": "+0.5", "last": "", "next": "+1"}
# The share of those at a birthday who are alive a part f of a year later.
_UNIFORM = "MAX(1-{f}*{q},0)"
_WITHIN_YEAR = {
    "constant_force": f"IF({{q}}<1,(1-{{q}})^{{f}},{_UNIFORM})",
    "balducci": f"IF({{q}}<1,(1-{{q}})/(1-(1-{{f}})*{{q}}),{_UNIFORM})",
}


@dataclass(frozen=True, eq=False)
class LifeBlock:
    cells: Cells
    valuation: Valuation
    position: int  # of the policy
    batch: Batch  # of that policy alone
    life: int  # 0 or 1
    rates: RatesSheet

    def write(self) -> str:
        """Returns the formula for the life's chance of being alive at the time <t>."""
        cells, prefix = self.cells, PREFIXES[self.life]
        sex = self.valuation.policies[f"{prefix}sex"][self.position]
        cells.sheet.heading(f"The {LIVES[self.life]} life, {sex}, on the sheet {self.rates.region.sheet}")
        self._age()
        first_year = self._year()
        cells.put("multiplier", self.batch.schedules.lives.multiplier[self.life])
        ranges = self._rates(first_year)

        def alive(at: str) -> str:
            age, q, reached = (
                f"LOOKUP({at},{ranges['age']},{ranges[name]})" for name in ("age", "q used", "alive at birthday")
            )
            within = _WITHIN_YEAR.get(self.batch.terms.basis.fractional, _UNIFORM)
            return f"{reached}*{within.format(f=f'({at}-{age})', q=q)}"

        now = cells.put("alive now", self.batch.survivals()[self.life].alive_now.item(), alive(cells["age used"]))
        at = f"{cells['age used']}+<t>"
        return f"{alive(at)}/{now}"

    def _age(self) -> None:
        cells, policies, prefix, basis = (
            self.cells,
            self.valuation.policies,
            PREFIXES[self.life],
            self.rates.table.age_basis,
        )
        born, exact = (policies[f"{prefix}{name}"][self.position] for name in ("date_of_birth", "age"))
        cells.put("date of birth", "not given" if np.isnat(born) else born.item())
        cells.put("exact age", exact)
        if np.isnat(born):
            moment = moment_of(self.valuation.valuation_date)
            cells.put("generation", math.floor(moment - exact + ROUNDING), "INT({valuation year}-{exact age}+1E-9)")
        else:
            cells.put("generation", born.item().year, "YEAR({date of birth})")
        cells.put("age basis", basis)
        age = "{exact age}+{origin}"
        if basis != "exact":
            at_issue = exact + self.batch.terms.origin[0] - self.batch.terms.duration[0]
            formula = f"INT({age}-{{duration}}{_ROUNDED[basis]}+1E-9)"
            cells.put("age at issue", age_used(at_issue, 0.0, basis)[0], formula)
            age = "{age at issue}+{duration}"
        cells.put("age_rating", policies.filled(f"{prefix}age_rating", 0)[self.position])
        cells.put("age used", self.batch.schedules.lives.age[self.life], f"ROUND({age}+{{age_rating}},12)")

    def _year(self) -> str:
        """Returns the formula for the table's column in the current year of age."""
        lives, table = self.batch.schedules.lives, self.rates.table
        if table.generational:
            self.cells.sheet.paragraph("The table is by year of birth: its column is the generation plus the age.")
            return "{generation}+<age>"
        if table.years is None or self.valuation.settings["calendar"] == "stepped":
            return "INT({valuation year}+{origin}+0.5+1E-9)"
        formula = "{valuation year}+{origin}-({age used}-INT({age used}))"
        self.cells.put("year of age began", lives.year[self.life] + lives.blend[self.life], formula)
        year = "INT({year of age began}+1E-9)"
        self.cells.put("share of next year", lives.blend[self.life], f"MAX({{year of age began}}-{year},0)")
        return year

    def _rates(self, first_year: str) -> dict[str, str]:
        schedules, life, table = self.batch.schedules, self.life, self.rates.table
        lives, alive = schedules.lives, self.batch.survivals()[life].alive[0, 0]
        needed = math.ceil(min(lives.horizon[life], schedules.lifetime[life]) + schedules.fraction[life] - ROUNDING)
        ahead = np.arange(min(needed, np.count_nonzero(alive)))
        ages, years, selected = int(lives.age[life]) + ahead, lives.year[life] + ahead, lives.selection_age[life]
        if table.select_period and selected > table.last_select_age:
            selected = -table.select_period
        elif table.select_period:
            self.cells.sheet.paragraph(f"Select rates for {table.select_period} years from age {selected}.")

        def looked_up(heading: str, cells: object, later: int) -> Column:
            q = schedules.rates[0, np.asarray(cells)[schedules.schedule[life], ahead]]
            year_cell = "<year>" + "+1" * later
            return Column(
                heading,
                q,
                [self.rates.look_up(x, t + later, x - selected, year_cell) for x, t in zip(ages, years, strict=True)],
            )

        in_table = [looked_up("q in table", schedules.this_year, 0)]
        if lives.blend[life]:
            in_table.append(looked_up("q next year", schedules.next_year, 1))
        used, *later = (f"IF(<{column.heading}><1,MIN(<{column.heading}>*{{multiplier}},1),1)" for column in in_table)
        if later:
            used = f"1-(1-{used})^(1-{{share of next year}})*(1-{later[0]})^{{share of next year}}"
        columns = [
            Column("age", ages, "<^age>+1", "INT({age used})", GENERAL),
            Column("year", years, "<^year>+1", first_year, GENERAL),
            *in_table,
            Column("q used", 1 - alive[ahead + 1] / alive[ahead], used),
            Column("alive at birthday", alive[ahead], "<^alive at birthday>*(1-<^q used>)", "1"),
        ]
        return dict(self.cells.table(columns))
