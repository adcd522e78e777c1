"""The options of the pricing functions."""

from mortality_workbooks.settings.kinds import FREQUENCY, NUMBER, RATE, WHOLE, Setting, one_of

PRODUCT = one_of("annuity", "term_life", "whole_life")
CONTRACT_GROUPS = ("life", "payments", "annuity", "joint")
PRICING_GROUPS = (*CONTRACT_GROUPS, "curve", "fit", "projection", "simulation", "interval", "table", "selection")

SETTINGS = (
    Setting("year", "life", WHOLE, "The calendar year in which the life has its age. Default: the first projected."),
    Setting("basis", "life", one_of("cohort", "period"), "Follow the cohort (default), or hold one year's rates."),
    Setting("fractional", "life", one_of("uniform", "constant_force"), "Deaths within a year. Default: uniform."),
    Setting("deferral", "payments", NUMBER, "Years before payments or cover start. Default: 0."),
    Setting("frequency", "payments", FREQUENCY, "Instalments, or claim dates, in a year. Default: 1."),
    Setting("timing", "annuity", one_of("advance", "arrears"), "When an annuity's instalment falls. Default: advance."),
    Setting("escalation", "annuity", RATE, "An annuity's compound rise each year after it starts. Default: 0."),
    Setting("guarantee", "annuity", NUMBER, "Years in which an annuity is paid even after death. Default: 0."),
)
