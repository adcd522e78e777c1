"""What is done to the interest as it was given: an extrapolation, then a spread."""

from mortality_workbooks.settings.kinds import NUMBER, RATE, Setting, one_of

_METHOD = one_of("smith_wilson", "eu_2027")

SETTINGS = (
    Setting("extrapolation", "curve", _METHOD, "Carry the yield curve on to a ufr. Default: its last rate holds."),
    Setting("ufr", "curve", RATE, "The ultimate forward rate of the extrapolation, such as 3.3%."),
    Setting("last_liquid_term", "curve", NUMBER, "The extrapolation replaces later rates. Default: the last term."),
    Setting("convergence_speed", "curve", NUMBER, "Its alpha. Default: by EIOPA's rule, or 0.11 for eu_2027."),
    Setting("last_liquid_forward", "curve", RATE, "For eu_2027, a continuous rate. Default: that into the last term."),
    Setting("spread", "curve", RATE, "Added to every spot rate, such as 0.5%. The risk margin leaves it out."),
)
