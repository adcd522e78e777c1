"""Applies the settings of the group "curve" to the interest."""

from mortality_engine.errors import MortalityError
from mortality_engine.interest.curve import YieldCurve, as_curve
from mortality_workbooks.settings.registry import Settings, in_group


def adjusted(interest: float | YieldCurve, settings: Settings) -> float | YieldCurve:
    """The interest, extrapolated and then with its spread. A setting that would do nothing is an error."""
    options = {name: value for name, value in in_group(settings, "curve").items() if not name.startswith("curve_")}
    spread, method = options.pop("spread", 0.0), options.pop("extrapolation", None)
    if method:
        interest = _extrapolated(interest, method, options)
    elif options:
        raise MortalityError(f"{', '.join(options)} would do nothing. Set extrapolation to smith_wilson or eu_2027.")
    return as_curve(interest).with_spread(spread) if spread else interest


def _extrapolated(curve: float | YieldCurve, method: str, options: Settings) -> YieldCurve:
    if not isinstance(curve, YieldCurve) or curve.is_stepped:
        raise MortalityError("extrapolation needs a yield curve of spot rates by term. Give one, or leave it out.")
    if "ufr" not in options:
        raise MortalityError("extrapolation needs ufr, the ultimate forward rate for the currency and the year.")
    spot = curve.spot
    if (last := options.get("last_liquid_term", spot.index[-1])) not in spot.index:
        raise MortalityError(f"last_liquid_term: the yield curve has no rate at term {last:g}. Give one of its terms.")
    given = {"alpha": options["convergence_speed"]} if "convergence_speed" in options else {}
    if "last_liquid_forward" in options:
        if method != "eu_2027":
            raise MortalityError(f"{method} has no use for last_liquid_forward. Leave it out.")
        given["last_forward"] = options["last_liquid_forward"]
    build = YieldCurve.eu_2027 if method == "eu_2027" else YieldCurve.smith_wilson
    return build(spot[spot.index <= last], options["ufr"], name=curve.name, **given)
