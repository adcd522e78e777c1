"""The columns of a policy file and the words in them, with their other spellings. Case and punctuation are free."""

import re
from typing import Any

import pandas as pd

from mortality_engine.contracts.product import products
from mortality_engine.data.ages import BIRTH_DATES
from mortality_engine.data.sexes import SEX_HEADINGS, sex_of
from mortality_engine.files import cells

_BORN = ("dob", "birth date", "born", "birthday", "date of birth", *BIRTH_DATES)
_ENTRY_AGE = ("entry age", "age at entry", "issue age", "age at issue", "age at inception", "age at commencement")


def _second(*names: str) -> tuple[str, ...]:
    forms = ("second {}", "second life {}", "spouse {}", "partner {}", "joint {}", "{} 2", "life 2 {}", "{} spouse")
    return tuple(form.format(name) for name in names for form in forms)


HEADINGS: dict[str, tuple[str, ...]] = {
    "policy_id": ("policy", "id", "policy number", "policy no", "policy ref", "pol id", "contract", "contract id"),
    "product": ("type", "product type", "policy type", "plan"),
    "sex": (*SEX_HEADINGS, "sex 1"),
    "age": ("current age", "attained age", "age at valuation", "age 1", "alter", "edad", "eta", "leeftijd", "idade"),
    "entry_age": (*_ENTRY_AGE, "eintrittsalter", "age a la souscription", "edad de entrada"),
    "benefit": (
        "sum assured",
        "sum insured",
        "amount",
        "benefit amount",
        "face amount",
        "annual amount",
        "versicherungssumme",
        "capital assure",
        "suma asegurada",
    ),
    "maturity_benefit": ("maturity sum", "maturity value", "maturity amount", "survival benefit"),
    "count": ("policy count", "number of policies", "no of policies"),
    "term": ("policy term", "term years", "term in years", "laufzeit", "looptijd"),
    "date_of_birth": (*_BORN, "dob 1"),
    "date_of_death": ("death date", "dod"),
    "issue_date": ("date of issue", "issued", "start date", "commencement date", "inception date", "entry date"),
    "duration": ("years in force", "duration in force"),
    "frequency": ("freq", "payment frequency", "premium frequency"),
    "timing": ("payment timing",),
    "deferral": ("deferment", "deferred period", "deferral period", "deferral years"),
    "guarantee": ("guarantee period", "guaranteed period", "guarantee years", "certain period"),
    "escalation": ("escalation rate", "indexation"),
    "escalation_floor": (),
    "escalation_cap": (),
    "revaluation": ("revaluation rate",),
    "revaluation_floor": (),
    "revaluation_cap": (),
    "revisable": ("subject to revision",),
    "loan_rate": ("mortgage rate", "loan interest"),
    "premium": ("annual premium", "yearly premium", "office premium", "premium amount"),
    "premium_term": ("premium paying term", "premium years", "premium period"),
    "multiplier": ("mortality multiplier", "mortality factor"),
    "age_rating": ("age adjustment", "age offset"),
    "joint": ("joint type", "joint status", "joint life"),
    "reversion": ("reversion share", "spouse share", "survivor share", "spouse percentage"),
    "second_sex": _second("sex", "gender"),
    "second_age": _second("age"),
    "second_entry_age": _second(*_ENTRY_AGE),
    "second_date_of_birth": _second(*_BORN),
    "second_multiplier": _second("multiplier"),
    "second_age_rating": _second("age rating"),
}
# Words in a heading's brackets that change nothing, by column; those under "" hold for all.
HARMLESS_WORDS = {
    "": "current|at valuation( date)?|valuation|whole|completed?|exact|blank|for life|annuit(y|ies)|only|life 1",
    "age": "attained|now|today",
    "benefit": "gross|amount|sum (assured|insured)|pension|or|cover|nominal|total|in (payment|force)|assured|insured",
    "premium": "gross|office|amount",
    "term": "policy|original|total|from issue",
    "duration": "in force|force|elapsed|since (issue|entry)",
    "escalation": "fixed|compound|rate",
    "reversion": "spouse|partner|share",
}
# A column of numbers whose heading starts or ends with one of these absent names is asked about.
ASKED_IF_ALIKE = (
    *("term", "deferral", "guarantee", "duration", "escalation", "revaluation", "loan_rate", "premium_term"),
    *("multiplier", "age_rating", "reversion", "frequency"),
)
STATUS_HEADING: dict[str, tuple[str, ...]] = {"status": ("policy status",)}  # checked, and no term of the contract
IN_FORCE = (
    *("in force", "active", "live", "alive", "in payment", "deferred", "paid up", "premium paying"),
    *("pensioner", "annuitant", "retiree", "deferred pensioner", "dependant", "dependent", "spouse"),
)
DIED = ("dead", "death", "died", "deceased")
ENDED = (
    *(*DIED, "claim", "claimed", "lapse", "lapsed", "surrender", "surrendered"),
    *("matured", "expired", "cancelled", "canceled", "terminated", "inactive", "not in force", "not taken up"),
)
PRODUCT_NAMES = {name: product.spellings for name, product in products().items()}
INFLATION = ("inflation", "cpi", "rpi", "hicp", "index", "indexed", "index linked", "lpi")  # in place of a rate
TIMINGS: dict[str, tuple[str, ...]] = {"advance": ("in advance", "due"), "arrears": ("in arrears", "arrear")}
YES_OR_NO: dict[str, tuple[str, ...]] = {"yes": ("y", "true", "1"), "no": ("n", "false", "0")}
# "joint" is the first death on an assurance. On an annuity it could mean several things, and needs a reversion.
JOINT: dict[str, tuple[str, ...]] = {
    "single": ("single life", "no"),
    "joint": ("joint life",),
    "first_death": ("first to die",),
    "last_survivor": ("second death", "second to die"),
    "reversionary": (),
}
FREQUENCIES = {
    **dict.fromkeys(("yearly", "annual", "annually", "y", "a"), 1.0),
    **dict.fromkeys(("halfyearly", "semiannual", "semiannually", "h"), 2.0),
    **dict.fromkeys(("quarterly", "q"), 4.0),
    **dict.fromkeys(("monthly", "m"), 12.0),
}


def comparable(column: str, cell: object) -> str:
    """A cell of a column as text that is the same however the cell was spelled; "" if it is empty.

    >>> comparable("product", "Level Term"), comparable("sex", "F"), comparable("band", "2.0")
    ('term_life', 'female', '2')
    """
    text = label_of(cell)
    if column.endswith("sex"):
        return sex_of(text) or text
    if column == "frequency" and cells.heading(text) in FREQUENCIES:
        return f"{FREQUENCIES[cells.heading(text)]:g}"
    spellings = {"product": PRODUCT_NAMES, "timing": TIMINGS, "joint": JOINT}.get(column, {})
    known = {cells.heading(word): name for name, words in spellings.items() for word in (name, *words)}
    return known.get(cells.heading(text)) or re.sub(r"^(\d+)\.0+$", r"\1", text.casefold())


def label_of(cell: Any) -> str:
    """A cell as the name of a group. A word such as NA is a name like any other."""
    if not isinstance(cell, str) and pd.isna(cell):
        return ""
    return " ".join(cell.split()) if isinstance(cell, str) else cells.as_text(cell)
