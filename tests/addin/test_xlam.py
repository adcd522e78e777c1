"""The built file, as readers other than its writer see it."""

import re
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from oletools.olevba import VBA_Parser
from pyvbaanalysis import analyze_office_file

from mortality_addin import cli
from mortality_addin.excel import macros
from mortality_addin.excel.launch import Launch
from mortality_addin.excel.package import read_stamp
from mortality_addin.formulas.registry import functions
from mortality_addin.ribbon.registry import buttons
from mortality_engine.errors import MortalityError
from support.commands import mortality
from support.excel import PYTHON, add_in

CUSTOM_UI = "{http://schemas.microsoft.com/office/2009/07/customui}"
# From Microsoft's customui14.xsd: each element's child, and the attributes that need no callback.
SCHEMA = {
    "customUI": ("ribbon", set()),
    "ribbon": ("tabs", {"startFromScratch"}),
    "tabs": ("tab", set()),
    "tab": ("group", {"id", "label", "keytip", "visible", "tag"}),
    "group": ("button", {"id", "label", "keytip", "visible", "tag", "imageMso", "screentip", "supertip"}),
    "button": (None, {"id", "label", "keytip", "visible", "imageMso", "screentip", "supertip", "size", "onAction"}),
}


def add_in_command(*arguments):
    return mortality(*arguments, entry=cli.main)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    path = tmp_path_factory.mktemp("Tëst R&D") / "mortality.xlam"
    run = add_in_command("build", "-o", path, "--python", PYTHON)
    assert run.status == 0, run.err
    return path


@pytest.fixture(scope="module")
def vba(built):
    parser = VBA_Parser(str(built))
    modules = [code for *_, code in parser.extract_macros()]
    parser.close()
    return "\n".join(modules).replace("\r\n", "\n")


@pytest.fixture(scope="module")
def ribbon(built):
    with zipfile.ZipFile(built) as archive:
        relations = ElementTree.fromstring(archive.read("_rels/.rels"))
        (target,) = (
            r.get("Target") for r in relations if r.get("Type").endswith("2007/relationships/ui/extensibility")
        )
        return ElementTree.fromstring(archive.read(target))


def test_the_file_is_an_add_in_that_the_tests_also_run(built):
    assert built.read_bytes() == add_in()
    assert read_stamp(built).python == PYTHON
    with zipfile.ZipFile(built) as archive:
        types = archive.read("[Content_Types].xml").decode()
    assert "application/vnd.ms-excel.addin.macroEnabled.main+xml" in types
    assert 'Extension="xml"' in types  # which covers the ribbon's part


def test_olevba_finds_every_function_with_its_arguments(vba):
    found = re.findall(r"^Public Function (MORT_\w+)\((.*)\)", vba, re.MULTILINE)
    assert {name: re.findall(r"Optional (\w+) As Variant", given) for name, given in found} == {
        name: [argument.name for argument in function.arguments] for name, function in functions().items()
    }


def test_the_ribbon_uses_only_the_names_of_the_schema(ribbon):
    assert ribbon.tag == f"{CUSTOM_UI}customUI"
    for element in ribbon.iter():
        child, attributes = SCHEMA[element.tag.removeprefix(CUSTOM_UI)]
        assert {part.tag for part in element} == ({CUSTOM_UI + child} if child else set())
        assert element.attrib.keys() <= attributes
        assert all(1 <= len(value) <= 1024 for value in element.attrib.values())
    ids = [element.get("id") for element in ribbon.iter() if "id" in element.attrib]
    assert len(set(ids)) == len(ids)
    assert all(re.fullmatch(r"[A-Za-z_]\w*", name) for name in ids)


def test_every_button_has_an_icon_a_tip_and_a_callback(ribbon, vba):
    shown = list(ribbon.iter(f"{CUSTOM_UI}button"))
    assert [button.get("label") for button in shown] == [button.label for button in buttons().values()]
    promised = (
        "New model,Import data,Fit,Project,Backtest,Experience,Price,Reserving workbook,Explain error,Recalculate"
    )
    assert {button.get("label") for button in shown} >= {*promised.split(","), "Repair links", "Help"}
    for button in shown:
        assert button.get("imageMso").isalnum()
        assert button.get("supertip").endswith(".")
        assert vba.count(f"\nPublic Sub {button.get('onAction')}(control As IRibbonControl)\n") == 1


def test_the_vba_keeps_within_the_compilers_limits(vba):
    assert vba.isascii()
    assert max(map(len, vba.splitlines())) <= 1023
    assert not re.search(r"(.* _\n){25}", vba)
    names = [name.lower() for name in re.findall(r"^Public (?:Sub|Function) (\w+)", vba, re.MULTILINE)]
    assert len(set(names)) == len(names)


def test_a_static_analyser_finds_nothing_that_would_not_compile(built):
    problems = analyze_office_file(built)
    assert "MortalityFunctions" in problems
    assert [(module, problem.message) for module, found in problems.items() for problem in found] == []


@pytest.mark.parametrize("name", ["type", "date", "end", "Next", "to", "string", "input", "scale", "_x", "mort_fit"])
def test_a_reserved_word_as_an_argument_stops_the_build(name, monkeypatch):
    function = functions()["MORT_SAMPLE"]
    renamed = replace(function, arguments=(replace(function.arguments[0], name=name),))
    monkeypatch.setitem(functions(), function.name, renamed)
    with pytest.raises(MortalityError, match=f"VBA reserves the name {name}"):
        macros.modules(Launch.on_windows(PYTHON))


def test_help_that_the_wizard_would_cut_stops_the_build(monkeypatch):
    monkeypatch.setitem(functions(), "MORT_SAMPLE", replace(functions()["MORT_SAMPLE"], help="x" * 256))
    with pytest.raises(MortalityError, match="255 characters"):
        macros.modules(Launch.on_windows(PYTHON))


@pytest.mark.parametrize(
    ("output", "python", "reason"),
    [
        ("mortality.xlsm", PYTHON, "must end in .xlam"),
        ("absent/mortality.xlam", PYTHON, "does not exist"),
        ("mortality.xlam", "python.exe", "not a full Windows path"),
        ("mortality.xlam", r"C:\$(Name)\python.exe", "Use another folder"),
    ],
)
def test_a_bad_request_to_build_writes_nothing(tmp_path, output, python, reason):
    run = add_in_command("build", "-o", tmp_path / output, "--python", python)
    assert run.status == 1
    assert reason in run.err
    assert list(tmp_path.iterdir()) == []
