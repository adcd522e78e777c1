"""The options of `me.fit` for the age-period-cohort family."""

from mortality_workbooks.settings.kinds import FLAG, NUMBER, SPAN, WHOLE, YEAR_WEIGHTS, Setting, one_of

SETTINGS = (
    Setting("ages", "fit", SPAN, "Ages to fit, such as 55-89. Default: all in the data; apci 20-100."),
    Setting("years", "fit", SPAN, "Years to fit, such as 1970-2019. Default: all in the data; apci the last 41."),
    Setting("year_weights", "fit", YEAR_WEIGHTS, "Weights of some years, such as 2020-2021=0,2022=0.5."),
    Setting("link", "fit", one_of("log", "logit"), "Poisson (log) or binomial (logit). Default: the model's own."),
    Setting("clip", "fit", WHOLE, "Leave out this many of the oldest and of the youngest cohorts. Default: 0."),
    Setting("hunt_villegas", "fit", FLAG, "rh, m2: allow no linear trend in the cohort effect. Default: if needed."),
    Setting("match_deaths", "fit", FLAG, "lc_svd: re-estimate the index to give each year's total deaths."),
    Setting("max_iterations", "fit", WHOLE, "The most Newton steps. Default: 60."),
    Setting("level_smoothing", "fit", NUMBER, "apci: smoothing of a(x), as a power of ten. Default: 7."),
    Setting("trend_smoothing", "fit", NUMBER, "apci: smoothing of b(x), as a power of ten. Default: 9."),
    Setting("period_smoothing", "fit", NUMBER, "apci: smoothing of k(t); less follows recent years more. Default: 7."),
    Setting("cohort_smoothing", "fit", NUMBER, "apci: smoothing of g(t - x), as a power of ten. Default: 7."),
)
