"""The accuracy of `auto` on cases that the league does not hold, by the league's own baseline and scores."""

import runpy
import warnings
from dataclasses import dataclass
from itertools import cycle, islice

import numpy as np

import mortality_engine as me
from benchmarks.harness import Result
from support.needs import hmd, shared

LEAGUE = runpy.run_path(str(shared("league.py")))
SEXES = ("male", "female")


@dataclass(frozen=True)
class Cases:
    name: str
    origins: tuple = (1992, 2006)
    ages: tuple = (55, 89)
    window: int = 30
    horizon: int = 10
    unscored: int = 0  # years after the origin
    countries: tuple = tuple(LEAGUE["POPULATIONS"])
    lives: float | None = None  # thin the population to this size
    missing: float = 0.0
    scatter: float = 0.0
    walk: float = 0.0  # the yearly step of an added walk, which worsens mortality by 1.2% a year

    def __iter__(self):
        """By sex: deaths, exposure, and the cells hidden from `auto`. The countries take the origins by turns."""
        random = np.random.default_rng(0)
        for country, origin in islice(
            zip(cycle(self.countries), cycle(self.origins)), max(map(len, (self.countries, self.origins)))
        ):
            cells = slice(*self.ages), slice(origin - self.window + 1, origin + self.horizon)
            tables = {
                sex: (hmd(country, sex).deaths.loc[cells], hmd(country, sex).exposure.loc[cells]) for sex in SEXES
            }
            is_whole = all(cells[1].start in lives and (lives > 0).all(axis=None) for _, lives in tables.values())
            if is_whole and (years := tables["male"][0].columns)[-1] > origin + self.unscored:
                walk = random.normal(0.012, self.walk, years.size).cumsum() * bool(self.walk)
                yield {sex: self._altered(*pair, walk - walk.mean(), random) for sex, pair in tables.items()}

    def _altered(self, deaths, exposure, walk, random):
        if self.lives:
            share = self.lives / exposure.iloc[:, self.window - 1].sum()
            deaths, exposure = 0 * deaths + random.binomial(deaths.round().astype(int), share), exposure * share
        logs = self.scatter * random.standard_normal(deaths.shape)
        logs += np.outer(np.interp(deaths.index, (45, 90), (1.5, 0.4)), walk)
        return deaths * np.exp(logs), exposure, random.random((len(deaths), self.window)) < self.missing


CASES = (
    Cases("Origins 1976 and 1982", (1976, 1982)),
    Cases("Origins 1900 and 1925", (1900, 1925)),
    Cases("1 year ahead", (1992, 2002, 2012), horizon=1),
    Cases("40 years ahead", (1978, 1979), horizon=40),
    Cases("Ages 0-100", ages=(0, 100)),
    Cases("Ages 0-30", ages=(0, 30)),
    Cases("Ages 80-100", ages=(80, 100)),
    Cases("5 years of data", window=5),
    Cases("10 years of data", window=10),
    Cases("70 years of data", window=70),
    Cases("Iceland", (1977, 1982, 1987, 1992, 1997, 2002, 2007, 2008), countries=("ISL",)),
    Cases("Israel, 20 years of data", (2003, 2004, 2005, 2006), window=20, countries=("ISR",)),
    Cases("Thinned to 50,000 lives", lives=5e4),
    Cases("Thinned to 5,000 lives", lives=5e3),
    Cases("30% of cells missing", missing=0.3),
    Cases("Synthetic scatter of 8% a cell", scatter=0.08),
    Cases("Synthetic walk of 4% a year, worsening", walk=0.04),
    Cases("Data to 2020, scored on 2023-2024", (2020, 2020), horizon=4, unscored=2),
    Cases("Data to 2021, scored on 2023-2024", (2021, 2021), horizon=3, unscored=1),
    Cases("Data to 2022, scored on 2023-2024", (2022, 2022), horizon=2),
)


def measure():
    for cases in CASES:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", me.MortalityWarning)
            scores = [score for case in cases for score in _scores(cases, case)]
        *ours, theirs = np.mean(scores, axis=0)
        for how, own in zip(("alone", "as a group"), ours, strict=True):
            detail = (
                f"{len(scores)} cases; coverage {own[1]:.0%} against {theirs[1]:.0%}; "
                f"interval score ratio {own[2] / theirs[2]:.2f}"
            )
            yield Result(f"auto {how}, RMSE ratio: {cases.name}", own[0] / theirs[0], "x", at_most=1, detail=detail)


def _scores(cases, case):
    """For each sex, the scores of `auto` alone, of `auto` as a group, and of the baseline."""
    past = {sex: [table.iloc[:, : cases.window] for table in tables[:2]] for sex, tables in case.items()}
    data = {sex: me.MortalityData(deaths.mask(case[sex][2]), lives, sex=sex) for sex, (deaths, lives) in past.items()}
    together = me.fit_group(data).project(cases.horizon)
    for sex, (deaths, exposure, _) in case.items():
        future, alone = exposure.iloc[:, cases.window :], me.fit(data[sex], "auto").project(cases.horizon)
        forecasts = [LEAGUE["candidate"](projection, future) for projection in (alone, together[sex])]
        forecasts.append(LEAGUE["baseline"](*(table.to_numpy() for table in (*past[sex], future))))
        observed = np.log(np.maximum(deaths.iloc[:, cases.window :], 0.5) / future).to_numpy()[:, cases.unscored :]
        yield [LEAGUE["score"]([part[:, cases.unscored :] for part in forecast], observed) for forecast in forecasts]
