from mortality_addin.formulas.readers import OptionsReader
from mortality_addin.formulas.reference import reference
from mortality_addin.formulas.registry import functions
from support.needs import ROOT


def test_the_reference_is_up_to_date():
    remedy = "Run: python -m mortality_addin.formulas.reference docs/functions.md"
    is_current = (ROOT / "docs" / "functions.md").read_text("utf-8") == reference()
    assert is_current, remedy


def test_every_function_and_argument_has_help_that_fits_the_wizard():
    helps = {(f.name, part.name): part.help for f in functions().values() for part in (f, *f.arguments)}
    assert [name for name, text in helps.items() if not 0 < len(text) <= 255] == []


def test_options_come_last_and_name_neither_a_scheduler_nor_a_source():
    """A workbook from elsewhere must not be able to send work to a machine of its choosing."""
    released = (ROOT / "tests" / "released_surface.txt").read_text("utf-8")
    for function in functions().values():
        for argument in function.arguments:
            assert isinstance(argument.read, OptionsReader) == (argument.name == "options"), function.name
            if argument.name == "options":
                # What is added to a released function can only go after its options.
                assert argument is function.arguments[-1] or f"\n{function.name}(" in released, function.name
                assert {"workers", "sources"}.isdisjoint(argument.read.groups), function.name
