"""New model and Import data."""

import re

from mortality_addin.ribbon.examples import sample_populations
from mortality_addin.ribbon.press import Press, population_form
from mortality_addin.ribbon.registry import Reply, button
from mortality_engine.errors import MortalityError
from mortality_engine.readers.data import DataSource
from mortality_workbooks.settings.registry import settings_of


@button(10, "New model", "FileNew")
def new_model(press: Press) -> Reply:
    """Add a working model on synthetic data: settings, live formulas and charts."""
    from mortality_addin.ribbon.model_sheet import model_reply

    return model_reply(press, sample_populations(), "Synthetic data", "The data are synthetic.")


@button(20, "Import data", "ImportTextFile", preparation="file")
def import_data(press: Press) -> Reply:
    """Add deaths and exposure from a file, with a model on them. For an HMD folder, choose Deaths_1x1.txt."""
    from mortality_addin.ribbon.model_sheet import model_reply

    source = DataSource.at(press.chosen_file)
    sexes: list[str] = []
    try:
        sexes = sorted(source.sexes, key=lambda sex: sex != "male")
        populations = [source.read(sex) for sex in sexes] or [source.read()]
    except MortalityError as error:
        if not re.search(r'\bset (rates|per|part|ungroup|population_at) to\b|\bset columns="', str(error)):
            raise
        return _question(press, error, next(iter(sexes), None))
    return model_reply(press, populations, "Data", f"The data are from {source.name}.")


def _question(press: Press, asked: MortalityError, sex: str | None) -> Reply:
    """A file dialog has no room for an answer, so the file goes on a sheet of settings that has."""
    from mortality_addin.ribbon.forms import form_book

    known = population_form("fit").settings
    shown = [known[name] for name in ("data", "exposure", *settings_of("rates"), "sex", "model", "ages", "years")]
    values = {"data": press.chosen_file, "sex": sex, "model": "lc_svd"}
    book = form_book("Import settings", shown, values, press.sheet_names)
    return Reply(book, f"{asked} Answer on the new sheet, and press Fit, Project or Backtest.")
