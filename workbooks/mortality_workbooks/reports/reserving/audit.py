"""The Audit sheet: the reserves of sample policies, rebuilt in plain formulas from the rates and discount factors.

Each formula is stored with the engine's own figure, so recalculating the sheet compares the two.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.contracts.joint import status_probability
from mortality_engine.contracts.legs import PRODUCTS, Leg
from mortality_engine.contracts.survival import ROUNDING
from mortality_engine.data.sexes import SEXES
from mortality_engine.reserving.expected import chances
from mortality_engine.reserving.portfolio import Portfolio
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.reports.reserving.audit_rates import RatesSheet
from mortality_workbooks.reports.reserving.checks import TOLERANCE, Check
from mortality_workbooks.reports.reserving.run_off import discount_formula
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.sheet import Region, Sheet
from mortality_workbooks.sheets.styles import GENERAL, MONEY, SIX, Formula, Style

Cells = dict[str, str]  # addresses by name

_LEG_TITLES = {
    "annuities": "Annuity instalments",
    "death_claims": "Death claims",
    "maturities": "Maturity",
    "premiums": "Premiums",
    "expenses": "Renewal expenses",
}
_LIVES = ("first", "second")
_FORMATS = {"number": GENERAL, "amount": MONEY, "present value": MONEY, "age": GENERAL, "year": GENERAL}
_EIGHT = "0.00000000"


def add_audit(book: Book, valuation: Valuation, rates: Mapping[str, RatesSheet], discount: Region) -> list[Check]:
    """`rates` are by sex. Returns a check of each sample policy."""
    sheet = book.sheet(
        "Audit",
        "Sample reserves, rebuilt",
        "The largest policy of each product, and enough others to show each feature. Blue cells are inputs, and the "
        "rest are formulas on the Rates and Discount sheets. Deaths are uniform between birthdays. Where a status is "
        "given as a, b and c, the chance that it holds is a x first + b x second + c x first x second.",
    )
    sample = audit_sample(valuation)
    sheet.gap()
    labels = ("policy_id", "product", "engine", "rebuilt", "difference", "starts in row")
    sheet.add([[(name, Style("header", align="left" if i < 2 else "right")) for i, name in enumerate(labels)]], 1)
    first = sheet.n_rows + 1
    sheet.gap(len(sample))
    overview = len(sheet.blocks) - 1  # filled in last, when it is known where each reserve is
    sheet.heading("Basis")
    portfolio = valuation.portfolio
    basis = _inputs(sheet, {"claim_frequency": portfolio.claim_frequency, **asdict(portfolio.expenses)})
    rows, checks, money = [], [], Style("body", MONEY)
    for row, position in enumerate(sample, first):
        policy, start = valuation.reserves.iloc[position], (sheet.n_rows + 2, Style())
        rebuilt = _PolicyBlock(sheet, valuation, position, rates, discount, dict(basis)).write()
        difference = Formula(f"=D{row}-C{row}", float(rebuilt.value) - policy["reserve"])
        names = [(policy[name], Style()) for name in ("policy_id", "product")]
        rows.append(
            [*names, (policy["reserve"], money), (rebuilt, money), (difference, Style("body", "0.0E+00")), start]
        )
        size = float(policy["pv_benefits"] + policy["pv_expenses"] + policy["pv_premiums"])
        found = Formula(f"{sheet.name}!D{row}", rebuilt.value)
        checks.append(
            Check(f"Audit of {policy['product']} {policy['policy_id']}", policy["reserve"], found, TOLERANCE * size)
        )
    sheet.blocks[overview] = rows
    sheet.widths |= {0: 24} | dict.fromkeys(range(1, 9), 18)
    return checks


def audit_sample(valuation: Valuation) -> list[int]:
    terms, lives = valuation.portfolio.terms, valuation.portfolio.lives
    size, policies = valuation.reserves["pv_benefits"].to_numpy(), valuation.policies
    features = [
        *(terms.product == product for product in range(len(PRODUCTS))),
        *(values != 0 for values in (terms.deferral, terms.guarantee, terms.escalation, terms.loan_rate)),
        *(policies["joint"] == status for status in ("first_death", "last_survivor", "reversionary")),
        policies["reversion"] > 0,
        terms.premium_term > 0,
        lives.multiplier[: size.size] != 1,
        *(policies["sex"] == sex for sex in SEXES),
        policies.filled("age_rating", 0) != 0,
    ]
    chosen: list[int] = []
    for has in features:
        if has.any() and not has[chosen].any():
            chosen.append(int(np.argmax(np.where(has, size, -1))))
    return chosen


def _inputs(sheet: Sheet, values: Mapping[str, object]) -> Cells:
    cells = {}
    for name, value in values.items():
        style = Style("body" if isinstance(value, Formula) else "input", GENERAL, "right")
        sheet.add([[(name, Style("label")), (value, style)]], 1)
        cells[name] = f"$B${sheet.n_rows}"
    return cells


@dataclass(frozen=True, eq=False)
class _PolicyBlock:
    sheet: Sheet
    valuation: Valuation
    position: int
    rates: Mapping[str, RatesSheet]
    discount: Region
    cells: Cells

    def write(self) -> Formula:
        """Returns a reference to the rebuilt reserve."""
        sheet, cells, valuation = self.sheet, self.cells, self.valuation
        policy, alone = valuation.reserves.iloc[self.position], valuation.portfolio.part(np.array([self.position]))
        premium, initial = (float(v[self.position]) for v in (valuation.premiums.payable, valuation.premiums.initial))
        sheet.gap()
        sheet.title(f"Policy {policy['policy_id']}: {policy['product'].replace('_', ' ')}")
        names = ["benefit", "duration", "term", "frequency"]
        names += {"annuity": ["deferral", "arrears", "guarantee", "escalation"], "decreasing_term": ["loan_rate"]}.get(
            policy["product"], []
        )
        terms = {name: float(getattr(alone.terms, name)[0]) for name in names}
        cells.update(
            _inputs(sheet, {n: "for life" if np.isinf(v) else v for n, v in terms.items()} | {"premium": premium})
        )
        for life in range(alone.lives.age.size):
            self._life(alone, life)
        reserve, value = (
            f"{cells['initial_expense']}+{cells['initial_commission']}*{cells['premium']}" * (initial > 0),
            initial,
        )
        for _, leg, chance in chances(alone):
            if (due := np.flatnonzero(chance[0, 0] * leg.amount[0])).size:
                alive = [
                    alone.schedules.survival(np.array([i])).probability(leg.watched)
                    for i in range(alone.lives.age.size)
                ]
                total = self._leg(leg, alive, due[-1] + 1, premium)
                loading = {"premiums": f"-(1-{cells['premium_expense']})*", "expenses": "+"}
                reserve += loading.get(leg.kind, f"+(1+{cells['claim_expense']})*") + total.text
                value += float(total.value) * float(alone.loading(leg.kind, np.ones(1))[0])
        sheet.gap()
        sheet.add(
            [[("Reserve", Style("total")), (Formula(reserve.lstrip("+") or "0", value), Style("total", MONEY))]], 1
        )
        return Formula(f"=B{sheet.n_rows}", value)

    def _life(self, alone: Portfolio, life: int) -> None:
        """A life's rates and survivors by year of age."""
        sheet, name, prefix = self.sheet, _LIVES[life], "second_" * life
        lives, policies, sex = alone.lives, self.valuation.policies, SEXES[alone.lives.sex[life]]
        survival, first_age = alone.schedules.survival(np.array([life])), int(lives.age[life])
        count = math.ceil(min(lives.horizon[life], alone.schedules.lifetime[life]) + survival.fraction[0] - ROUNDING)
        sheet.heading(f"The {name} life, {sex}")
        if period := self.rates[sex].table.select_period:
            sheet.paragraph(
                f"Select rates for {period} years from age {lives.selection_age[life]}, the nearest at issue."
            )
        own = _inputs(
            sheet,
            {
                "age": policies[f"{prefix}age"][self.position],
                "age_rating": policies.filled(f"{prefix}age_rating", 0)[self.position],
                "multiplier": lives.multiplier[life],
            },
        )
        top = sheet.n_rows + 4  # under two more figures and the header
        rated = Formula(f"=ROUND({own['age']}+{own['age_rating']},12)", lives.age[life])
        age = _inputs(sheet, {"rated age": rated})["rated age"]
        start = 1 - survival.fraction[0] * survival.q[0, 0, 0]
        now = _inputs(sheet, {"alive now": Formula(f"=1-({age}-A{top})*D{top}", start)})["alive now"]
        rows, rates, since = [], self.rates[sex], first_age - int(lives.selection_age[life])
        for ahead, row in enumerate(range(top, top + count)):
            year, base = int(lives.year[life]) + ahead, alone.schedules.q[alone.schedules.schedule[life], ahead, 0]
            rows.append(
                (
                    Formula(f"=A{row - 1}+1" if ahead else f"=INT({age})", first_age + ahead),
                    Formula(f"=B{row - 1}+1", year) if ahead else year,
                    rates.look_up(first_age + ahead, year, since + ahead, base, row),
                    Formula(f"=IF(C{row}<1,MIN(C{row}*{own['multiplier']},1),1)", survival.q[0, 0, ahead]),
                    Formula(f"=E{row - 1}*(1-D{row - 1})" if ahead else "=1", survival.alive[0, 0, ahead]),
                )
            )
        self._table(("age", "year", "q in table", "q used", "alive at birthday"), rows)
        ages, q, alive = (f"${column}${top}:${column}${top + count - 1}" for column in "ADE")
        at = f"{age}+{{t}}"
        self.cells[name] = (
            f"=LOOKUP({at},{ages},{alive})*MAX(1-({at}-LOOKUP({at},{ages}))*LOOKUP({at},{ages},{q}),0)/{now}"
        )

    def _leg(self, leg: Leg, alive: Sequence[FloatArray], count: int, premium: float) -> Formula:
        """A row for each payment. Returns a reference to their present value."""
        sheet, on_death, joint = self.sheet, leg.kind == "death_claims", len(alive) > 1
        sheet.heading(_LEG_TITLES[leg.kind])
        status = _inputs(sheet, dict(zip("abc", leg.weights[0], strict=True))) if joint else {}
        holds = status_probability(leg.weights, *alive) if joint else alive[0]
        amount = leg.amount[0] * (premium if leg.kind == "premiums" else 1)
        chance, factor = leg.probability(holds)[0, 0], self.valuation.curve.discount(leg.time[0])
        first, time, size, watched = (
            text.format_map(self.cells | {"n": "A{r}", "t": "B{r}"}) for text in self._texts(leg.kind)
        )
        top, rows = sheet.n_rows + 2, list[Sequence[object]]()
        for i, r in enumerate(range(top, top + count)):
            lives = [
                Formula(self.cells[name].format(t=watched.format(r=r)), p[0, 0, i + on_death])
                for name, p in zip(_LIVES, alive, strict=False)
            ]
            held = f"{status['a']}*D{r}+{status['b']}*E{r}+{status['c']}*D{r}*E{r}" if joint else f"D{r}"
            rows.append(
                (
                    Formula(f"=A{r - 1}+1" if i else first, leg.number[0, i]),
                    Formula(time.format(r=r), leg.time[0, i]),
                    Formula(size.format(r=r), amount[i]),
                    *[*lives, None][:2],
                    Formula(held, holds[0, 0, i + on_death]),
                    Formula(f"={f'F{r - 1}' if i else 1}-F{r}" if on_death else f"=F{r}", chance[i]),
                    Formula(discount_formula(self.discount, f"B{r}"), factor[i]),
                    Formula(f"=C{r}*G{r}*H{r}", amount[i] * chance[i] * factor[i]),
                )
            )
        value = float((amount * chance * factor)[:count].sum())
        rows.append(("Total", *[None] * 7, Formula(f"=SUM(I{top}:I{top + count - 1})", value)))
        columns = ("number", "time", "amount", "first alive", "second alive", "status holds", "chance of payment")
        self._table((*columns, "discount factor", "present value"), rows, total=True)
        return Formula(f"I{sheet.n_rows}", value)

    def _texts(self, kind: str) -> tuple[str, str, str, str]:
        """The first payment's number; a payment's time and amount; and the time at which the status must hold."""
        if kind == "annuities":
            running = "({duration}-{deferral})"
            return (
                f"=MAX(IF({{arrears}}=1,INT({running}*{{frequency}}+1E-9),-INT(1E-9-{running}*{{frequency}})),0)",
                "=MAX({deferral}+({n}+{arrears})/{frequency}-{duration},0)",
                f"={{benefit}}/{{frequency}}*(1+{{escalation}})^(INT({{n}}/{{frequency}})-INT(MAX({running},0)+1E-9))",
                "IF({n}<{guarantee}*{frequency}-1E-9,MAX({deferral}-{duration},0),{t})",
            )
        if kind == "death_claims":
            size, left = "={benefit}", "({term}-INT({n}/{claim_frequency}))"
            if "loan_rate" in self.cells:
                balance = f"(1-(1+{{loan_rate}})^-{left})/(1-(1+{{loan_rate}})^-{{term}})"
                size += f"*IF({{loan_rate}}=0,{left}/{{term}},{balance})"
            # MIN passes over a term that is the text "for life".
            return (
                "=INT({duration}*{claim_frequency}+1E-9)",
                "=MIN(({n}+1)/{claim_frequency},{term})-{duration}",
                size,
                "{t}",
            )
        if kind == "maturities":
            return "=0", "=MAX({term}-{duration},0)", "={benefit}", "{t}"
        if kind == "premiums":
            return (
                "=-INT(1E-9-{duration}*{frequency})",
                "=MAX({n}/{frequency}-{duration},0)",
                "={premium}/{frequency}",
                "{t}",
            )
        return (
            "=-INT(1E-9-{duration})",
            "=MAX({n}-{duration},0)",
            "={renewal_expense}*(1+{expense_inflation})^{t}",
            "{t}",
        )

    def _table(self, columns: Sequence[str], rows: Sequence[Sequence[object]], *, total: bool = False) -> None:
        formats = [_FORMATS.get(name, SIX if name == "time" else _EIGHT) for name in columns]
        self.sheet.add([[(name, Style("header", align="right")) for name in columns]], 1)
        styles = {look: [Style(look, text, "right") for text in formats] for look in ("body", "input", "total")}
        for number, row in enumerate(rows, 1):
            last = total and number == len(rows)
            looks = ("total" if last else "input" if isinstance(value, int | float) else "body" for value in row)
            self.sheet.add(
                [[(value, styles[look][i]) for i, (value, look) in enumerate(zip(row, looks, strict=True))]], 1
            )
