"""The shocks of the standard formula: Delegated Regulation (EU) 2015/35, articles 137, 138 and 143."""

from mortality_engine.contracts.shocks import Shock

STRESSES = {
    "mortality": Shock(mortality_factor=1.15),
    "longevity": Shock(mortality_factor=0.8),
    "catastrophe": Shock(catastrophe=0.0015),
}
INTEREST_SHIFTS = (-0.01, -0.005, 0.005, 0.01)
