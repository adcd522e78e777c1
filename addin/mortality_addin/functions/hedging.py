"""Longevity hedges and mortality bonds: their prices, and what they do for a book."""

import math
from typing import Annotated

import pandas as pd

from mortality_addin.formulas import readers
from mortality_addin.formulas.arguments import RateArg, SeedArg
from mortality_addin.formulas.handles import Held
from mortality_addin.formulas.registry import Arg, Cells, worksheet_function
from mortality_engine.checks import choice
from mortality_engine.errors import MortalityError
from mortality_engine.hedging.bond import mortality_bond
from mortality_engine.hedging.book import book_swap
from mortality_engine.hedging.effectiveness import hedge_effectiveness
from mortality_engine.hedging.hedge import Hedge
from mortality_engine.projection.scenarios import Scenarios
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.runs.hedging import AT_ONE_AGE, USUAL_LEVEL
from mortality_workbooks.settings.hedging import PRINCIPLE, WEIGHTS_BY_AGE
from mortality_workbooks.settings.kinds import NUMBER, RATE, TEXT, WHOLE, one_of
from mortality_workbooks.settings.projecting import DEFAULT_SCENARIOS, DEFAULT_SEED
from mortality_workbooks.settings.registry import Settings


def _weights(cells: Cells) -> "dict[int, float] | pd.Series[float]":
    """Two columns, with or without headings, or text in one cell."""
    if readers.is_single(cells):
        return dict(readers.one(WEIGHTS_BY_AGE)(cells))
    rows = [row for row in cells if any(cell is not None for cell in row)]
    if any(len(row) != 2 for row in rows):
        raise MortalityError("give two columns, ages and weights")
    rows = rows[1:] if rows and str(rows[0][0])[:1].isalpha() else rows
    return pd.Series([NUMBER.read(weight) for _, weight in rows], [WHOLE.read(age) for age, _ in rows], dtype=float)


ScenariosArg = Annotated[Scenarios, Arg(readers.held(Scenarios, "MORT_SCENARIOS"), "A cell that holds MORT_SCENARIOS.")]
BookArg = Annotated[Valuation, Arg(readers.held(Valuation, "MORT_VALUATION"), "A cell that holds MORT_VALUATION.")]
StartArg = Annotated[int | None, Arg(readers.one(WHOLE), "It starts on 1 January. Default: the first projected year.")]
TermArg = Annotated[int, Arg(readers.one(WHOLE), "Whole years.")]
PrincipleArg = Annotated[str, Arg(readers.one(PRINCIPLE), "wang (default), esscher or sharpe.")]
LoadingArg = Annotated[
    float | None, Arg(readers.one(NUMBER), "Wang's lambda, Esscher's gamma or the yearly Sharpe ratio. Default: 0.")
]
PriceArg = Annotated[
    float | None, Arg(readers.one(NUMBER), "In place of loading, a quoted fixed leg, fixed rate or bond price.")
]
PremiumArg = Annotated[
    float | None, Arg(readers.one(NUMBER), "In place of loading, a quoted yearly premium in basis points.")
]
_MAKERS = "MORT_HEDGE, MORT_BOOK_SWAP or MORT_BOND"


@worksheet_function
def mort_hedge(
    scenarios: ScenariosArg,
    instrument: Annotated[str, Arg(readers.one(one_of(*AT_ONE_AGE)), f"One of: {', '.join(AT_ONE_AGE)}.")],
    age: Annotated[int, Arg(readers.one(WHOLE), "The cohort's age at the start, or the age of a q_forward's rate.")],
    term: TermArg,
    interest: RateArg,
    year: StartArg = None,
    principle: PrincipleArg = "wang",
    loading: LoadingArg = None,
    price: PriceArg = None,
    premium_bp: PremiumArg = None,
) -> Held:
    """Prices a swap or a forward on a population's mortality, and returns a handle for MORT_HEDGE_PRICE."""
    make = AT_ONE_AGE[instrument]
    return _held(make(scenarios, age, interest, year, term, principle, loading, price=price, premium_bp=premium_bp))


@worksheet_function
def mort_bond(
    scenarios: ScenariosArg,
    attachment: Annotated[
        float, Arg(readers.one(NUMBER), "The multiple of the base where losses start, such as 130%.")
    ],
    exhaustion: Annotated[float, Arg(readers.one(NUMBER), "The multiple at which one year loses it all.")],
    term: TermArg,
    interest: RateArg,
    weights: Annotated[
        dict[int, float] | None, Arg(_weights, "Two columns of ages and weights, or 55-64=2,65-74=1. Default: equal.")
    ] = None,
    year: StartArg = None,
    principle: PrincipleArg = "wang",
    loading: LoadingArg = None,
    price: PriceArg = None,
    premium_bp: PremiumArg = None,
    base: Annotated[float | None, Arg(readers.one(NUMBER), "The base level of q. Default: the year before's.")] = None,
) -> Held:
    """Prices a catastrophe bond on a weighted index of q, and returns a handle for MORT_HEDGE_PRICE."""
    layer: Settings = {"attachment": attachment, "exhaustion": exhaustion, "base": base}
    quote: Settings = {"price": price, "premium_bp": premium_bp}
    return _held(mortality_bond(scenarios, weights, interest, year, term, principle, loading, **layer, **quote))


@worksheet_function
def mort_book_swap(
    valuation: BookArg,
    paths: Annotated[int, Arg(readers.one(WHOLE), f"How many. Default: {DEFAULT_SCENARIOS}.")] = DEFAULT_SCENARIOS,
    seed: SeedArg = DEFAULT_SEED,
    principle: PrincipleArg = "wang",
    loading: LoadingArg = None,
    price: PriceArg = None,
    premium_bp: PremiumArg = None,
) -> Held:
    """Prices a swap on the annuities that a book actually pays, and returns a handle for MORT_HEDGE_PRICE."""
    return _held(book_swap(valuation, paths, seed, principle, loading, price=price, premium_bp=premium_bp))


@worksheet_function
def mort_hedge_price(
    hedge: Annotated[Hedge, Arg(readers.held(Hedge, _MAKERS), f"A cell that holds {_MAKERS}.")],
    part: Annotated[
        str, Arg(readers.one(TEXT), "summary (default), rates, or one figure such as price or premium_bp.")
    ] = "summary",
) -> object:
    """A hedge's price, premium and other figures with their standard errors, or its fixed rates."""
    summary = hedge.summary()
    part = choice(part, ("summary", "rates", *summary.index), "part")
    if part == "summary":
        return _with_unresolved(summary)
    if (hedge.paths_needed and part == "rates") or (part != "rates" and math.isnan(summary["value"][part])):
        raise MortalityError(hedge.notes[-1])
    return hedge.rates if part == "rates" else summary["value"][part]


@worksheet_function
def mort_hedge_effectiveness(
    valuation: BookArg,
    hedges: Annotated[list[Hedge], Arg(readers.several(Hedge, _MAKERS), f"Cells that hold {_MAKERS}.")],
    level: Annotated[float, Arg(readers.one(RATE), "Of the value at risk. Default: 99.5%.")] = USUAL_LEVEL,
) -> pd.DataFrame:
    """The best notionals of some hedges for a book, the variance and value at risk removed, and what is left."""
    return _with_unresolved(hedge_effectiveness(valuation, hedges, level))


def _held(hedge: Hedge) -> Held:
    return Held(hedge, hedge.payoff.label + " UNRESOLVED" * bool(hedge.paths_needed))


def _with_unresolved(table: pd.DataFrame) -> pd.DataFrame:
    """A blank cell would pass for zero."""
    return table.assign(value=table["value"].astype(object).where(table["value"].notna(), "unresolved"))
