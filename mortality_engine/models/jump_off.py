"""How far the observed rates that a projection may start from lie from a model's own."""

import numpy as np

from mortality_engine.arrays import FloatArray
from mortality_engine.checks import spans
from mortality_engine.models.sample import Sample


def observed_shift(sample: Sample, fitted: FloatArray) -> tuple[FloatArray, str]:
    """Observed less `fitted` log m by age, in the last year with full weight; and a note that says so."""
    data, shift = sample.data, np.zeros(len(fitted))
    year = int(np.flatnonzero(sample.year_weights == 1)[-1])
    seen = (sample.weights[:, year] > 0) & (sample.deaths[:, year] > 0)
    shift[seen] = np.log(sample.deaths[seen, year] / sample.exposure[seen, year]) - fitted[seen, year]
    note = f"The projection jumps off from the observed rates of {data.years[year]}"
    note += "." if year == data.years.size - 1 else ", the last year with full weight."
    if not seen.all():
        note += f" With no deaths or no weight that year at age {spans(data.ages[~seen])}, it is the fitted rate."
    return shift, note
