"""One sample policy: its terms, its lives, its lapses, a row for each payment, and its reserve."""

import re
from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.basis import Scale
from mortality_engine.contracts.instalments import linked_index
from mortality_engine.contracts.lives import NO_TABLE
from mortality_engine.contracts.payments import BENEFITS, Event, Payments
from mortality_engine.contracts.statuses import status_probability
from mortality_engine.reserving.dates import moment_of
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.reports.reserving.audit.cells import Cells, Column
from mortality_workbooks.reports.reserving.audit.life import LIVES, LifeBlock
from mortality_workbooks.reports.reserving.audit.rates import RatesSheet
from mortality_workbooks.reports.reserving.run_off import discount_formula
from mortality_workbooks.sheets.sheet import Region, Sheet
from mortality_workbooks.sheets.styles import GENERAL, MONEY, PERCENT, SIX, Formula

_ALWAYS = ("origin", "duration")
_LOADINGS = {**dict.fromkeys(BENEFITS, "+(1+{claim_expense})*"), "premiums": "-(1-{premium_expense})*"}
_WHEN = {Event.CERTAIN: ", certain", Event.LAPSE: ", on lapse"}


class PolicyBlock:
    def __init__(
        self, sheet: Sheet, valuation: Valuation, position: int, rates: Sequence[RatesSheet], discount: Region
    ) -> None:
        self.valuation, self.position, self.rates, self.discount = valuation, position, rates, discount
        portfolio, rows = valuation.portfolio, np.array([position])
        self.ledger, self.cells = portfolio.ledger.select(rows), Cells(sheet)
        self.batch = portfolio.contracts.select(portfolio.contract_of[rows]).batch(np.array([0]))
        self._alive: dict[int, str] = {}  # by life: the formula for its chance of being alive at <t>
        self._in_reserve: list[str] = []  # formulas for the value of payments after <time>, without lapses

    def write(self) -> tuple[Formula, Formula | None]:
        """Returns references to the rebuilt reserve, and to its ceded part if it has one."""
        batch, sheet, policy = self.batch, self.cells.sheet, self.valuation.reserves.iloc[self.position]
        sheet.gap()
        sheet.title(f"Policy {policy['policy_id']}: {policy['product'].replace('_', ' ')}")
        series = [(payments, rows) for payments in batch.payments if (rows := self._rows_paid(payments)).size]
        self._inputs([payments for payments, _ in series])
        for life, table in enumerate(batch.schedules.lives.table):
            if table != NO_TABLE:
                self._alive[life] = LifeBlock(
                    self.cells, self.valuation, self.position, batch, life, self.rates[table]
                ).write()
        if batch.lapses:
            self._lapses()
        if batch.terms.follows_inflation.any():
            self._increases(int(max(payments.completed_years.max() for payments in batch.benefits)))
        totals = [(payments.account, self._series(payments, rows)) for payments, rows in series]
        return self._reserve(totals), self._ceded(totals) if self.ledger.ceded_share[0] else None

    def _rows_paid(self, payments: Payments) -> FloatArray:
        """From the first payment that could be made to the last. Chances of death run on from the first period."""
        chance = self.batch.chance_on_lives(payments)[0, 0]
        paid = np.flatnonzero(np.broadcast_to(chance * payments.amount[0] != 0, payments.time.shape[1]))
        return np.arange(paid.max(initial=-1) + 1, dtype=np.float64)

    def _inputs(self, series: Sequence[Payments]) -> None:
        """The terms and assumptions that the formulas name."""
        terms, basis, cells, ledger = self.batch.terms, self.batch.terms.basis, self.cells, self.ledger
        formulas = " ".join(
            [*(text or "" for payments in series for text in astuple(payments.rule)), *_LOADINGS.values()]
        )
        names = [*_ALWAYS, *re.findall(r"{(\w+)}", formulas), *(["frequency"] if self.batch.lapses else [])]
        names += ["net_premium", "premium"] * ("reserve" in names)
        names += ["escalation_floor", "escalation_cap"] * bool(terms.follows_inflation.any())
        cells.put("valuation year", moment_of(self.valuation.valuation_date))
        if not np.isnat(issued := self.valuation.policies["issue_date"][self.position]):
            cells.put("issue date", issued.item())
        cells.put("count", ledger.count[0])
        for name in dict.fromkeys(names):
            value = ledger.premium if name == "premium" else getattr(terms, name, getattr(basis, name, None))
            if value is not None and not isinstance(value, Scale):
                number = float(np.ravel(value)[0]) * (
                    ledger.size[0] if name.endswith(("benefit", "net_premium")) else 1
                )
                cells.put(name, "for life" if np.isinf(number) else number)
        for name in ("lapses", "commission", "surrender_value", "clawback"):
            if f"{name}_years" in names or (name == "lapses" and self.batch.lapses):
                self._scale(name, getattr(basis, name), "commission_steps" in names and name == "commission")

    def _scale(self, name: str, scale: Scale, with_steps: bool) -> None:
        columns = [Column("policy year", np.arange(len(scale.rates)) + 1, number_format=GENERAL)]
        columns.append(Column(name, scale.rates, number_format=PERCENT))
        if with_steps:
            columns.append(
                Column("change", np.diff(scale.rates, prepend=0), f"<{name}>-<^{name}>", f"<{name}>", PERCENT)
            )
        self.cells.sheet.gap()
        ranges = self.cells.table(columns)
        self.cells |= {
            f"{name}_years": ranges["policy year"],
            name: ranges[name],
            f"{name}_steps": ranges.get("change", ""),
        }

    def _lapses(self) -> None:
        lapses = self.batch.lapses
        assert lapses
        rate = "LOOKUP(INT((<period>-1)/{frequency})+1,{lapses_years},{lapses})"
        staying = self.batch.staying()[0]
        self.cells.sheet.heading("Lapses, at the end of each period")
        ranges = self.cells.table(
            [
                Column(
                    "period",
                    lapses.dates.first[0] + np.arange(staying.size),
                    "<^period>+1",
                    lapses.dates.rule.first,
                    GENERAL,
                ),
                Column("yearly rate", [0, *lapses.yearly_rates[0]], rate, "0", PERCENT),
                Column("not lapsed", staying, "<^not lapsed>*(1-<yearly rate>)^(1/{frequency})", "1"),
            ]
        )
        self.cells |= {"periods": ranges["period"], "staying": ranges["not lapsed"]}

    def _increases(self, last: int) -> None:
        terms = self.batch.terms
        held, (inflation, index) = int(terms.increases.item()), linked_index(terms, last)
        increase = "<^index>*(1+MIN(MAX(<inflation>,{escalation_floor}),{escalation_cap}))"
        self.cells.sheet.heading("Increases: the inflation of the year before each anniversary of the start")
        ranges = self.cells.table(
            [
                Column("anniversary", np.arange(held, index.shape[1]), number_format=GENERAL),
                Column("inflation", inflation[0, held:], number_format="0.0000%"),
                Column("index", index[0, held:] / index[0, held], increase, "1"),
            ]
        )
        self.cells |= {"anniversaries": ranges["anniversary"], "index": ranges["index"]}

    def _series(self, payments: Payments, positions: FloatArray) -> Formula:
        """A row for each payment of one policy. Returns a reference to their present value."""
        batch, cells, rule = self.batch, self.cells, payments.rule
        half = " (Woolhouse: at the end of each year)" * payments.ends_year
        cells.sheet.heading(payments.account.replace("_", " ").capitalize() + _WHEN.get(payments.event, "") + half)

        def rows(values: FloatArray) -> FloatArray:
            return np.broadcast_to(values, (1, 1, payments.time.shape[1]))[0, 0, : positions.size]

        def own(formula: str) -> str:
            return formula.replace("{n}", "<number>").replace("{reserve}", "MAX(<reserve>,0)")

        scale = {"benefit": self.ledger.size[0], "premium": self.ledger.premium[0], "policy": 1.0}[payments.per]
        columns = [
            Column("number", rows(payments.number), "<^number>+1", rule.first, GENERAL),
            Column("time", rows(payments.time), own(rule.time), number_format=SIX),
        ]
        due = "time"
        if batch.lapses and rule.due != rule.time:
            columns.append(Column(due := "due", rows(payments.due), own(rule.due), number_format=SIX))
        chances = [] if payments.event is Event.CERTAIN else self._chances(payments, positions.size, own(rule.observed))
        factor = discount_formula(self.discount, "(<time>+{origin})", just_before=payments.ends_year)
        discount = Column("discount factor", rows(batch.discount(payments)), factor)
        amounts = [
            Column("amount", scale * rows(payments.amount), rule.amount and own(rule.amount), number_format=MONEY)
        ]
        if "{reserve}" in (rule.amount or ""):
            formula = f"({'+'.join(self._in_reserve) or 0})/(<{chances[-1].heading}>*<discount factor>)"
            amounts.insert(
                0,
                Column(
                    "reserve",
                    scale * rows(batch.net_premium_reserves(batch.payments[: batch.payments.index(payments)])),
                    formula,
                    number_format=MONEY,
                ),
            )
        factors = [amounts[-1], *chances[-1:], discount]
        if batch.lapses and payments.event is not Event.CERTAIN:
            share = rows(batch.lapses.share_for(payments, batch.staying()))
            staying = f"LOOKUP(INT(({{duration}}+<{due}>)*{{frequency}}+1E-9),{{periods}},{{staying}})"
            lapsing = f"LOOKUP(<number>,{{periods}},{{staying}})-{staying}"
            factors.insert(
                -1,
                Column(
                    *(("lapsing", share, lapsing) if payments.event is Event.LAPSE else ("not lapsed", share, staying))
                ),
            )
        value = np.prod([column.values for column in factors], axis=0)
        product = Column(
            "present value", value, "*".join(f"<{column.heading}>" for column in factors), number_format=MONEY
        )
        ranges = cells.table([*columns, *amounts, *chances[:-1], *factors[1:], product], total=True)
        if payments.event is not Event.LAPSE and (payments.per == "benefit" or payments.account == "premiums"):
            parts = "*".join(ranges[column.heading] for column in (amounts[-1], *chances[-1:], discount))
            sign = "-{net_premium}/MAX({premium},1E-99)*" if payments.account == "premiums" else ""
            self._in_reserve.append(f"{sign}SUMPRODUCT(({ranges[due]}>=<time>-1E-9)*{parts})")
        return Formula(ranges["total"], float(value.sum()))

    def _chances(self, payments: Payments, count: int, observed: str) -> list[Column]:
        """The columns that lead to the chance of each payment if nobody lapsed, which is the last."""
        on_death, columns, time = payments.event is Event.DEATH, list[Column](), "<time>"

        def rows(values: FloatArray) -> FloatArray:
            row = np.ravel(values)
            return np.repeat(row, count) if row.size == 1 else row[on_death : on_death + count]

        if payments.rule.observed != payments.rule.time:
            columns.append(Column("lives seen at", rows(payments.observed), observed, number_format=SIX))
            time = "<lives seen at>"
        alive = self.batch.alive(payments.observed)
        columns += [
            Column(f"{LIVES[life]} alive", rows(alive[life]), text.replace("<t>", time))
            for life, text in self._alive.items()
        ]
        if len(alive) > 1:
            a, b, c = (self.cells.put(name, weight) for name, weight in zip("abc", payments.status[0], strict=True))
            with_first = f"{a}*<first alive>+{c}*<first alive>*<second alive>+" * (0 in self._alive)
            holds = rows(status_probability(payments.status, *alive))
            columns.append(Column("status holds", holds, f"{with_first}{b}*<second alive>"))
        if on_death:
            last, chance = columns[-1].heading, self.batch.chance_on_lives(payments)[0, 0, :count]
            columns.append(Column("chance of claim", chance, f"<^{last}>-<{last}>", f"1-<{last}>"))
        return columns

    def _reserve(self, totals: Sequence[tuple[str, Formula]]) -> Formula:
        text = "".join(_LOADINGS.get(account, "+") + total.text for account, total in totals).lstrip("+")
        value = sum(float(total.value) * self.ledger.outgo((account, "policy"))[0] for account, total in totals)
        self.cells.sheet.gap()
        return Formula(f"={self.cells.put('Reserve', value, f'{{count}}*({text or 0})', MONEY)}", value)

    def _ceded(self, totals: Sequence[tuple[str, Formula]]) -> Formula:
        cells, basis, share = self.cells, self.batch.terms.basis, self.ledger.ceded_share[0]
        cells.put("sum reinsured on", self.ledger.size[0])
        cells.put("retention", min(basis.retention, self.ledger.size[0]))
        cells.put("quota_share", basis.quota_share)
        cells.put("reinsurance_commission", basis.reinsurance_commission)
        cells.put(
            "ceded share",
            share,
            "1-(1-{quota_share})*IF({retention}<{sum reinsured on},{retention}/{sum reinsured on},1)",
        )
        weights = {
            **dict.fromkeys(BENEFITS, ("+", 1.0)),
            "premiums": ("-(1-{reinsurance_commission})*", basis.reinsurance_commission - 1),
        }
        parts = [(*weights[account], total) for account, total in totals if account in weights]
        text = "".join(sign + total.text for sign, _, total in parts).lstrip("+")
        value = self.ledger.count[0] * share * sum(weight * float(total.value) for _, weight, total in parts)
        return Formula(
            f"={cells.put('Ceded reserve', value, f'{{count}}*{{ceded share}}*({text or 0})', MONEY)}", value
        )
