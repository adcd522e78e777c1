"""The options of `me.backtest` and `me.goodness_of_fit`, and how a list of models with their own options is typed."""

import re

from mortality_engine.errors import MortalityError
from mortality_workbooks.settings.kinds import FLAG, RATE, SPAN, WHOLE, WHOLES, Kind, Setting, as_text, one_of
from mortality_workbooks.settings.registry import parse_settings

# A comma or a colon inside an option's value, as in cohort_arima=1,1,0, is followed by no name of a model or option.
_NEXT_MODEL = re.compile(r"[,;](?=\s*[A-Za-z][^=:,;]*(?:[:,;]|$))")
_NEXT_OPTION = re.compile(r":(?=\s*[A-Za-z][\w -]*=)")


def _models(value: object) -> tuple[dict[str, object], ...]:
    """
    >>> _models("cbd, m7:cohort_arima=1,1,0:clip=3")
    ({'model': 'cbd'}, {'model': 'm7', 'cohort_arima': (1, 1, 0), 'clip': 3})
    """
    models = []
    for entry in _NEXT_MODEL.split(as_text(value).strip(",; ")):
        name, *options = _NEXT_OPTION.split(entry)
        if re.search("[:=]", name):
            raise MortalityError(f"'{entry.strip()}' is not a model with options, such as lc:shocks=kou:window=30")
        given = [(key.strip(), text) for key, _, text in (option.partition("=") for option in options)]
        models.append({"model": name.strip(), **parse_settings(given, "fit", "projection", "backtest")})
    return tuple(models)


def _origin(value: object) -> object:
    return (WHOLE if as_text(value).isdigit() else SPAN).read(value)


MODELS = Kind("NAME[:OPTION=VALUE],...", _models)
ORIGIN = Kind("YEAR|FIRST-LAST", _origin)
MODELS_HELP = "Models to compare. Give one its own options after colons, as in lc,lc:shocks=kou,m7:clip=3."
_MEASURES = one_of("crps", "log_rmse", "interval_score", "rmse", "mae", "mape")

SETTINGS = (
    Setting("origin", "backtest", ORIGIN, "The last year that a model sees, or a range. Default: the latest possible."),
    Setting("horizon", "backtest", WHOLE, "Years to forecast from each origin. Default: 10."),
    Setting("window", "backtest", WHOLE, "Years to fit before each origin. Default: all."),
    Setting("step", "backtest", WHOLE, "Years from one origin to the next. Default: 1."),
    Setting("quantity", "backtest", one_of("m", "q"), "The rate in RMSE, MAE, MPE, MAPE and R-squared. Default: m."),
    Setting("rank_by", "backtest", _MEASURES, "The measure that ranks the models. Default: crps."),
    Setting("price_ages", "backtest", WHOLES, "Ages at which premiums are compared. Default: 25, 35 ... 85 in range."),
    Setting("interest", "backtest", RATE, "Interest for the premiums. Default: 3%."),
    Setting("window", "gof", WHOLE, "Years in each rolling window. Default: 20."),
    Setting("significance", "gof", RATE, "A test fails below this p-value. Default: 1%."),
    Setting("adjust", "gof", FLAG, "Allow for estimated parameters, unlike Dowd and others (2010). Default: yes."),
    Setting("price_age", "gof", WHOLE, "The age of the annuity whose price is tested. Default: 65."),
    Setting("interest", "gof", RATE, "Interest for the annuity. Default: 4%."),
    Setting("scenarios", "study", WHOLE, "Simulated paths for each forecast, from 100 to 20,000. Default: 1000."),
    Setting("gof", "validation", FLAG, "Add the goodness-of-fit study of the same models. Default: no."),
)

# A later group's setting takes the place of an earlier one's of the same name.
BACKTEST_GROUPS = ("fit", "projection", "interval", "backtest", "simulation", "study")
GOF_GROUPS = ("fit", "gof", "simulation", "study")
