"""The warning that women's projected rates pass men's."""

from collections.abc import Iterator, Mapping

import pandas as pd

from mortality_engine.arrays import by_age_and_year
from mortality_engine.checks import spans
from mortality_engine.models.groups.populations import sex_in_group
from mortality_engine.projection.plausibility import JUDGED_YEARS
from mortality_engine.projection.projection import Projection


def crossings(projections: Mapping[str, Projection]) -> Iterator[str]:
    """One message for each pair of sexes whose central rates cross at the fitted ages."""
    for men, women in _couples(projections):
        male, female = _central(projections[men]).align(_central(projections[women]), join="inner")
        if (above := female > male).any(axis=None):
            ages, year = above.index[above.any(axis=1)], above.columns[above.any()][0]
            whose = "" if len(projections) == 2 else f" ({women} and {men})"
            remedy = "Fit the sexes as a group with auto, or narrow the ages."
            if projections[men].fit.model == "auto" and projections[men].member:
                remedy = "Check the data at those ages, or narrow the ages."
            yield (
                f"The sexes cross{whose}: women's projected death rates are above men's at age {spans(ages)}, first in "
                f"{year}, and by up to {(female / male).to_numpy().max() - 1:.1%}. {remedy}"
            )


def _central(projection: Projection) -> pd.DataFrame:
    """The central rates, carried past a short horizon as prices are, so that no crossing is hidden."""
    m = projection.forecast.central(max(projection.horizon, JUDGED_YEARS))
    return by_age_and_year(m.T, int(projection.ages[0]), int(projection.years[0]))


def _couples(projections: Mapping[str, Projection]) -> Iterator[tuple[str, str]]:
    """The group's one male and one female population; among more, the two sexes of data with the same name."""
    sexes = {name: sex_in_group(name, projection.fit.data) for name, projection in projections.items()}
    men, women = ([name for name in sexes if sexes[name] == sex] for sex in ("male", "female"))
    for male in men:
        for female in women:
            source = projections[male].fit.data.name
            if len(men) == len(women) == 1 or (source and source == projections[female].fit.data.name):
                yield male, female
