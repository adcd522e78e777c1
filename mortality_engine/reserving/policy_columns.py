"""The columns of a policy file and the words in them, with their other spellings. Case and punctuation are free."""

_BORN = ("dob", "birth date", "born", "birthday", "date of birth", "date de naissance", "geburtsdatum")


def _second(*names: str) -> tuple[str, ...]:
    forms = ("second {}", "second life {}", "spouse {}", "partner {}", "joint {}", "{} 2")
    return tuple(form.format(name) for name in names for form in forms)


HEADINGS: dict[str, tuple[str, ...]] = {
    "policy_id": ("policy", "id", "policy number", "policy no", "policy ref", "pol id", "contract", "contract id"),
    "product": ("type", "product type", "policy type", "plan"),
    "sex": ("gender", "sexe", "geschlecht", "sex 1"),
    "age": ("current age", "attained age", "age at valuation", "age 1"),
    "benefit": ("sum assured", "sum insured", "amount", "benefit amount", "face amount", "annual amount"),
    "term": ("policy term", "term years", "term in years"),
    "date_of_birth": (*_BORN, "dob 1"),
    "issue_date": ("date of issue", "issued", "start date", "commencement date", "inception date", "entry date"),
    "duration": ("years in force", "duration in force"),
    "frequency": ("freq", "payment frequency", "premium frequency"),
    "timing": ("payment timing",),
    "deferral": ("deferment", "deferred period", "deferral period", "deferral years"),
    "guarantee": ("guarantee period", "guaranteed period", "guarantee years", "certain period"),
    "escalation": ("escalation rate", "indexation"),
    "loan_rate": ("mortgage rate", "loan interest"),
    "premium": ("annual premium", "yearly premium", "office premium"),
    "premium_term": ("premium paying term", "premium years", "premium period"),
    "multiplier": ("mortality multiplier", "mortality factor"),
    "age_rating": ("age adjustment", "age offset"),
    "joint": ("joint type", "joint status", "joint life"),
    "reversion": ("reversion share", "spouse share", "survivor share", "spouse percentage"),
    "second_sex": _second("sex", "gender"),
    "second_age": _second("age"),
    "second_date_of_birth": _second(*_BORN),
    "second_multiplier": _second("multiplier"),
    "second_age_rating": _second("age rating"),
}
STATUS_HEADING: dict[str, tuple[str, ...]] = {"status": ("policy status",)}  # checked, and no term of the contract
IN_FORCE = ("in force", "active", "live", "alive", "in payment", "deferred", "paid up", "premium paying")
ENDED = (
    *("dead", "death", "died", "deceased", "claim", "claimed", "lapse", "lapsed", "surrender", "surrendered"),
    *("matured", "expired", "cancelled", "canceled", "terminated", "inactive", "not in force", "not taken up"),
)
PRODUCT_NAMES: dict[str, tuple[str, ...]] = {
    "annuity": ("life annuity", "pension"),
    "term_life": ("term", "level term", "term assurance", "term insurance"),
    "decreasing_term": ("decreasing term life", "decreasing term assurance", "mortgage protection"),
    "whole_life": ("whole of life", "whole life assurance", "whole life insurance"),
    "endowment": ("endowment assurance", "endowment insurance"),
    "pure_endowment": (),
}
TIMINGS: dict[str, tuple[str, ...]] = {"advance": ("in advance", "due"), "arrears": ("in arrears", "arrear")}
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
