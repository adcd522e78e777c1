"""`mortality price`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mortality_workbooks.cli.app import command
from mortality_workbooks.cli.flags import Curve, Exposure, Interest, OptionalModel, OptionalOutput, Sex, option
from mortality_workbooks.cli.terminal import show_notes, show_pairs, show_table, write
from mortality_workbooks.settings.kinds import NUMBER, NUMBERS
from mortality_workbooks.settings.pricing import PRICING_GROUPS, PRODUCT
from mortality_workbooks.settings.registry import Settings, parse_settings


@command(40, *PRICING_GROUPS)
def price(
    *,
    age: Annotated[Any, option("--age", NUMBERS, "The ages to price, such as 65 or 60-70 or 60,65.5.")],
    interest: Interest = None,
    yield_curve: Curve = None,
    product: Annotated[Any, option("--product", PRODUCT, "What to price.")] = "annuity",
    term: Annotated[Any, option("--term", NUMBER, "Years of payment or cover. Default: for life.")] = None,
    data: Annotated[Path | None, typer.Option(help="Deaths and exposure to fit and project.")] = None,
    exposure: Exposure = None,
    table: Annotated[Path | None, typer.Option(help="A life table to price on, in place of --data.")] = None,
    sex: Sex = None,
    second_age: Annotated[Any, option("--second-age", NUMBER, "The age of a second life.")] = None,
    second_sex: Annotated[str | None, typer.Option(metavar="SEX", help="Its sex. Default: the first's.")] = None,
    model: OptionalModel = None,
    output: OptionalOutput = None,
    settings: Settings,
) -> None:
    """Price an annuity, term life or whole life, per unit of benefit."""
    from mortality_workbooks.reports.pricing import price_book, quote_facts
    from mortality_workbooks.runs.pricing import run_quote
    from mortality_workbooks.runs.sources import Places

    files = {"data": data, "exposure": exposure, "table": table, "yield_curve": yield_curve}
    sources = parse_settings({**files, "model": model, "interest": interest}.items(), "sources")
    lives = {"age": age, "sex": sex, "second_age": second_age, "second_sex": second_sex}
    own = {name: value for name, value in {**lives, "product": product, "term": term}.items() if value is not None}
    quote = run_quote({**sources, **own, **settings}, places := Places([], Path()))
    terms = {name: value for name, value in quote.terms.items() if value is not None}
    show_pairs({**quote_facts(quote), "product": product, **terms})
    show_table("Net single premium per unit of benefit", quote.prices)
    show_notes(quote.notes)
    if output:
        write(price_book(quote), output, places.files)
