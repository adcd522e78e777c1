"""The options of an experience study: how histories are counted, and how the rates are graduated."""

from dataclasses import replace

from mortality_engine.models.graduation.names import KERNELS, METHODS, TRENDS
from mortality_workbooks.settings import projecting
from mortality_workbooks.settings.kinds import DATE, NAMES, NUMBER, RATE, SPAN, WHOLE, Setting, one_of

_LONG_TERM = ("long_term_rate", "convergence_years", "long_term_taper", "closure")

SETTINGS = (
    Setting("observed_from", "exposure", DATE, "The first day of observation. Default: each life's entry."),
    Setting("observed_to", "exposure", DATE, "The last day of observation. Default: each life's exit."),
    Setting("by", "exposure", one_of("lives", "amounts"), "Count each life once (default), or at its amount."),
    Setting("study_year", "exposure", WHOLE, "For experience with no dates, the middle year of the study."),
    Setting("rate_on", "rating", NAMES, "Columns of the histories to find rating factors for, such as smoker,band."),
    Setting("method", "graduation", one_of("best", *METHODS), "How to graduate. Default: best, by AIC."),
    Setting("ages", "graduation", SPAN, "Ages to graduate. Default: those with exposure and reference rates."),
    Setting("years", "graduation", SPAN, "Years to graduate. Default: all observed."),
    Setting("kernel", "graduation", one_of(*KERNELS), "The local likelihood's kernel. Default: by AIC."),
    Setting("degree", "graduation", WHOLE, "The local polynomial's degree, 0 to 3. Default: by AIC."),
    Setting("bandwidth", "graduation", NUMBER, "Half the window, in years of age. Default: by AIC."),
    Setting("year_bandwidth", "graduation", NUMBER, "Half the window, in calendar years. Default: by AIC."),
    Setting("trend", "graduation", one_of(*TRENDS), "Whose future to follow. Default: the reference's, if any."),
    Setting("variance_explained", "graduation", NUMBER, "The share that the components must explain. Default: 0.99."),
    *(replace(setting, group="long_term") for setting in projecting.SETTINGS if setting.name in _LONG_TERM),
    Setting("interest", "model_risk", RATE, "Interest for the annuities that compare the methods. Default: 3%."),
    Setting("term", "model_risk", WHOLE, "The years within which the methods' lifetimes are compared. Default: 40."),
    Setting("variance_explained", "fit", NUMBER, "fpca: the share that the components must explain. Default: 0.99."),
)


EXPERIENCE_GROUPS = ("exposure", "records", "rating", "graduation", "table", "long_term", "model_risk")
