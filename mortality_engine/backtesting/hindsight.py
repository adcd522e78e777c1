"""Term premiums from several models, beside the premium that the rates which followed would have given."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from mortality_engine.arrays import q_from_m
from mortality_engine.checks import choice, whole_number
from mortality_engine.data.mortality_data import MortalityData, Span
from mortality_engine.errors import MortalityError, collected_warnings, warn
from mortality_engine.models.catalogue import fit, model_options
from mortality_engine.models.names import model_name
from mortality_engine.pricing.prices import term_life
from mortality_engine.projection.options import COMMON_OPTIONS, ProjectionOptions
from mortality_engine.tables.life_table import LifeTable

# The comparison in Hasgül, Kestel and Yolcu-Okur's table 7.
MODELS, ISSUE_AGES, TERM, INTEREST = ("mmtm", "mtm", "lc_svd"), (25, 35, 45, 55), 8, 0.1
_YOUNGEST, _OLDEST = 10, 100


def compare_premiums(
    data: MortalityData,
    models: Sequence[str] = MODELS,
    issue_ages: Sequence[int] = ISSUE_AGES,
    term: int = TERM,
    interest: float = INTEREST,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Price term cover for the last years of data by models that have not seen them, and with hindsight.

    Parameters
    ----------
    data
        Deaths and exposure, or rates alone for the models that take them.
    models
        Names, as in `fit`.
    issue_ages
        The ages at which cover starts.
    term
        The years of cover. They are the last of the data, and each model is fitted to those before.
    interest
        An effective yearly rate.
    ages, years
        Inclusive ranges of the data to use. By default, the ages are those of 10-100 that the data hold.
    **options
        Any of `fit` and `Fit.project`. Each goes to the models that take it.

    Returns
    -------
    pandas.DataFrame
        Net single premiums by age, with a column for each model. ``realised`` is from the observed rates, and ``best``
        names the nearest model. Its ``attrs`` has each model's settings, and the notes.

    References
    ----------
    The defaults are those of table 7 of Hasgül, Kestel and Yolcu-Okur, "Forecasting mortality rates with a general
    stochastic mortality trend model".

    Examples
    --------
    >>> import mortality_engine as me
    >>> list(me.compare_premiums(me.synthetic_data(), ["mtm", "lc"], [45, 55], years=(1970, 2019)))
    ['mtm', 'lc', 'realised', 'best']
    """
    if not isinstance(data, MortalityData):
        raise MortalityError("The data must be a MortalityData: see read_data.")
    if ages is None and data.ages[0] < _OLDEST and data.ages[-1] > _YOUNGEST:
        ages = max(int(data.ages[0]), _YOUNGEST), min(int(data.ages[-1]), _OLDEST)
    data = data.select(ages, years)
    names = list(dict.fromkeys(map(model_name, [models] if isinstance(models, str) else models)))
    term = whole_number(term, "The term", 1)
    if not names or not np.size(issue_ages):
        raise MortalityError("Give at least one model and one age at issue.")
    if term > min(data.years.size - 3, data.ages.size):
        raise MortalityError(f"A term of {term} years is too long for {data!r}. Shorten it, or widen the ranges.")
    youngest, oldest, start = data.ages[0], data.ages[-1] - term + 1, int(data.years[-term])
    lives = [whole_number(age, "An age at issue", youngest, oldest) for age in np.ravel(issue_ages).tolist()]
    of_fit = {name: ("weights", "year_weights", *model_options(name)) for name in names}
    known = [*(option for taken in of_fit.values() for option in taken), *(f.name for f in fields(ProjectionOptions))]
    given = {choice(option, known, "option"): value for option, value in options.items() if value is not None}

    table, settings, notes, unused = pd.DataFrame(index=pd.Index(lives, name="age")), {}, [], set(given)
    for name in names:
        own = {option: value for option, value in given.items() if option in of_fit[name]}
        fitted = fit(data.select(years=(None, start - 1)), name, ages=(int(youngest), int(data.ages[-1])), **own)
        later = {key: value for key, value in given.items() if key in (*fitted.projection_options, *COMMON_OPTIONS)}
        with collected_warnings() as cautions:
            projection = fitted.project(term, **later)
        table[name] = term_life(LifeTable(projection.q), lives, term, interest, start)
        settings[name], unused = dict(projection.settings), unused - {*own, *later}
        notes += [warn(f"{name}: {note}") if note in cautions else f"{name}: {note}" for note in projection.notes]
    if unused:
        raise MortalityError(f"None of {', '.join(names)} has a use for {', '.join(sorted(unused))}. Leave it out.")
    table["realised"] = [_realised(data, age, term, interest) for age in lives]
    table["best"] = table[names].sub(table["realised"], axis=0).abs().idxmin(axis=1)
    terms = {"cover": f"{start}-{data.years[-1]}", "term": term, "interest": interest}
    table.attrs = {"terms": terms, "settings": settings, "notes": notes}
    return table


def _realised(data: MortalityData, age: int, term: int, interest: float) -> float:
    """The premium that the observed rates of the last `term` years would have given."""
    m = np.diagonal(data.m.loc[age : age + term - 1].to_numpy()[:, -term:])
    if np.isnan(m).any():
        gap = int(np.isnan(m).argmax())
        raise MortalityError(
            f"There is no observed rate at age {age + gap}, {data.years[gap - term]}. Choose other ages."
        )
    return float(term_life(LifeTable(pd.Series(q_from_m(m), range(age, age + term))), age, term, interest))
