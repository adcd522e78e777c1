"""`help()` must be enough: every public name is described, with its parameters and an example that runs as a test."""

import dataclasses
import inspect
import logging
import re
from functools import cached_property

import griffe
import pytest

import mortality_engine as me
from support.surface import BUILT_BY_USERS, python_names

NAMES = [name for name in python_names() if name != "__version__"]


def member(name):
    """The function or class that bears a name's docstring; None for a plain attribute."""
    owner, _, own = name.partition(".")
    found = inspect.getattr_static(getattr(me, owner), own, None) if own else getattr(me, owner)
    if isinstance(found, property | cached_property):
        return found
    found = getattr(found, "__func__", found)
    return found if inspect.isfunction(found) or inspect.isclass(found) else None


def section(text, heading):
    """What a numpy-style section says of each name that it lists."""
    body = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", text, re.MULTILINE | re.DOTALL)
    entries = re.findall(r"^(\S.*)\n((?: +\S.*\n?)+)", body[1] if body else "", re.MULTILINE)
    return {name.lstrip("*"): words for names, words in entries for name in names.split(", ")}


def own_text(thing):
    """Unlike `inspect.getdoc`, it takes nothing from a base class."""
    return inspect.cleandoc(thing.__doc__ or "")


def faults(name):
    owner, _, own = name.partition(".")
    if (thing := member(name)) is None:
        texts = [own_text(base) for base in getattr(me, owner).__mro__]
        if not any(own in section(text, "Attributes") | section(text, "Parameters") for text in texts):
            yield "is not among the Attributes of its class"
        return
    text = own_text(thing)
    if not text or (dataclasses.is_dataclass(thing) and text.startswith(f"{owner}(")):
        yield "has no docstring"
    if re.search(r"docs/|\.md\b", text):
        yield "points to a page that the wheel lacks"
    if isinstance(thing, property | cached_property):
        return
    if not re.search(r"^Examples\n-+\n.*>>> ", text, re.MULTILINE | re.DOTALL):
        yield "has no example"
    if inspect.isfunction(thing) or name in BUILT_BY_USERS:
        taken, described = set(inspect.signature(thing).parameters) - {"self", "cls"}, set(section(text, "Parameters"))
        if taken != described:
            yield f"leaves out {sorted(taken - described)}, and describes {sorted(described - taken)} in vain"


def test_every_public_name_is_described_with_its_parameters_and_an_example():
    assert len(NAMES) > 200
    assert [f"{name} {fault}" for name in NAMES for fault in faults(name)] == []


def test_the_reference_can_parse_every_docstring(caplog):
    """griffe is the parser of mkdocstrings, and a warning from it fails the site's build."""
    package = griffe.load("mortality_engine", search_paths=[me.__path__[0] + "/.."])
    with caplog.at_level(logging.WARNING):
        for name in filter(member, NAMES):
            assert package[name].docstring.parse("numpy"), name
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("function", "groups"),
    [(me.fit, ["fit"]), (me.Fit.project, ["projection"]), (me.value_policies, ["valuation", "lapses", "reinsurance"])],
)
def test_every_option_is_named_in_the_signature_for_editors_to_complete(function, groups):
    from mortality_workbooks.discovery import modules_of

    settings = [s for module in modules_of("mortality_workbooks.settings") for s in getattr(module, "SETTINGS", ())]
    options = {setting.name for setting in settings if setting.group in groups}
    assert len(options) > 10
    assert options <= set(inspect.signature(function).parameters)


def test_options_are_still_taken_in_other_spellings(synthetic):
    fit = me.fit(synthetic, "apc", **{"Clip": 3, "Max iterations": 40})
    assert (fit.settings["clip"], fit.options["max_iterations"]) == (3, 40)
    spelled = fit.project(5, **{"Jump-off": "observed", "longTermRate": 0.01})
    assert spelled.m.equals(fit.project(5, jump_off="observed", long_term_rate=0.01).m)
    assert not spelled.m.equals(fit.project(5).m)
    with pytest.raises(me.MortalityError, match="Did you mean 'jump_off'"):
        fit.project(5, jumpof="observed")
