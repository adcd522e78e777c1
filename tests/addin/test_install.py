"""Install, uninstall and doctor, in a home folder of their own; and what may choose the Python that Excel starts."""

import os
import re
import shlex
import subprocess
import sys
import venv
from dataclasses import replace
from importlib import metadata
from pathlib import Path

import pytest

from mortality_addin import cli
from mortality_addin.excel import doctor, install, package
from mortality_addin.excel.launch import SERVER, Launch, fingerprint
from mortality_addin.excel.package import read_stamp
from mortality_addin.excel.policies import CHILD_RULE, obstacles
from mortality_addin.formulas.recipes import Recipe, Recipes
from mortality_addin.formulas.registry import functions
from mortality_addin.libreoffice import install as calc
from mortality_engine.errors import MortalityError
from support.commands import mortality, sheets
from support.excel import NA, PYTHON, Excel, sources
from support.needs import ROOT

DLLS = [f"xlwings{bits}-{metadata.version('xlwings')}.dll" for bits in (32, 64)]


def add_in_command(*arguments):
    return mortality(*arguments, entry=cli.main)


def failures(run):
    assert run.status == 1
    return " ".join(line for line in run.out.splitlines() if line.startswith("FAIL"))


@pytest.fixture
def launch(tmp_path):
    """A real virtual environment, which finds this one's packages through a .pth file. Its DLLs are empty files."""
    venv.create(folder := tmp_path / "Tëst Üser" / "OneDrive - R&D's" / "venv", symlinks=os.name != "nt")
    known = [ROOT, ROOT / "workbooks", ROOT / "addin", *(path for path in sys.path if path.endswith("site-packages"))]
    (next(folder.rglob("site-packages")) / "project.pth").write_text("\n".join(map(str, known)))
    for name in DLLS:
        (folder / name).touch()
    return Launch(str(folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")), (str(folder),))


def pretend(system, home, launch, monkeypatch):
    monkeypatch.delenv("APPDATA", raising=False)
    monkeypatch.setenv("MORTALITY_CACHE", str(home / "cache"))
    places = install.Places.on_system(system, home)
    monkeypatch.setattr(install.Places, "here", lambda: places)
    monkeypatch.setattr(Launch, "here", lambda: launch)
    monkeypatch.setattr(sys, "executable", launch.python)
    return places


@pytest.fixture
def windows(tmp_path, launch, monkeypatch):
    return pretend("win32", tmp_path, launch, monkeypatch)


@pytest.fixture
def broken(windows, launch):
    """Installed, with a Python that stops at once because it has lost its packages."""
    install.install(windows, launch)
    next(Path(launch.dll_folders[0]).rglob("project.pth")).unlink()
    return windows


def test_install_checks_itself_and_uninstall_takes_only_its_own(windows, launch, tmp_path):
    assert "not installed" in failures(add_in_command("doctor"))
    run = add_in_command("install")
    assert run.status == 0, run.out
    assert "Python starts" in run.out
    assert windows.add_in == tmp_path / "AppData/Roaming/Microsoft/Excel/XLSTART/mortality.xlam"
    assert read_stamp(windows.add_in).python == launch.python
    (personal := windows.add_in.with_name("PERSONAL.XLSB")).touch()
    Recipes().save("0123456789ab", Recipe("MORT_SAMPLE", [], ""))
    assert f"Removed {windows.add_in}" in add_in_command("uninstall").out
    assert list(personal.parent.iterdir()) == [personal]
    assert Recipes().load("0123456789ab") is None
    assert "was not installed" in add_in_command("uninstall").out


@pytest.mark.skipif(os.name == "nt", reason="the script's command is for a POSIX shell")
def test_on_a_mac_the_script_starts_python_for_a_button(tmp_path, launch, monkeypatch):
    places = pretend("darwin", tmp_path, launch, monkeypatch)
    run = add_in_command("install")
    assert run.status == 0, run.out
    assert "Formulas need Windows, or mortality-addin install --libreoffice" in run.out
    tried, on_error = places.script.read_text("ascii").split("on error reason")
    assert 'return "fail" & tab & "Python did not start: " & lastLine' in on_error
    pieces = re.findall(r'"((?:[^"\\]|\\.)*)"|character id (\d+)', tried)
    command = "".join(chr(int(code)) if code else re.sub(r"\\(.)", r"\1", text) for text, code in pieces)
    request = "\n".join(["show_help", str(tmp_path), "Book1", "Sheet1/", "Sheet1", ""])
    reply = subprocess.run(command + shlex.quote(request), shell=True, capture_output=True, text=True, check=True)
    assert reply.stdout == f"load\t{tmp_path / 'Help.xlsx'}\nkeep"
    assert "Formulas" in sheets(tmp_path / "Help.xlsx")
    add_in_command("uninstall")
    assert not places.script.exists()


def test_linux_is_pointed_to_libreoffice(tmp_path):
    with pytest.raises(MortalityError, match="--libreoffice"):
        install.Places.on_system("linux", tmp_path)


def test_the_libreoffice_flag_goes_to_calc(monkeypatch):
    monkeypatch.setattr(calc, "install", lambda: "added")
    monkeypatch.setattr(calc, "uninstall", lambda: "removed")
    monkeypatch.setattr(calc, "diagnose", lambda: [(True, "found"), (False, "disabled")])
    runs = [add_in_command(command, "--libreoffice") for command in ("install", "uninstall", "doctor")]
    assert [(r.status, r.out) for r in runs] == [(0, "added\n"), (0, "removed\n"), (1, "ok    found\nFAIL  disabled\n")]


def test_doctor_explains_a_server_that_will_not_start(broken):
    assert re.search("will not start: .*No module named 'mortality_addin'", failures(add_in_command("doctor")))


def test_doctor_explains_a_missing_dll(broken, launch):
    Path(launch.dll_folders[0], DLLS[0]).unlink()
    assert f"{DLLS[0]} is not in" in failures(add_in_command("doctor"))


def test_doctor_explains_the_wrong_interpreter(broken, launch, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert f"starts {launch.python}, but this is" in failures(add_in_command("doctor"))
    Path(launch.python).unlink()
    assert "no longer exists" in failures(add_in_command("doctor"))


def test_doctor_explains_version_drift(windows, launch, monkeypatch):
    monkeypatch.setattr(package, "__version__", "0.0.1")
    install.install(windows, launch)
    assert "built for mortality-engine 0.0.1" in failures(add_in_command("doctor"))


def test_doctor_gives_it_the_reason_for_a_failed_call_through_com(windows, launch):
    """The DLLs here are empty files. `.ci/windows` makes the call that succeeds."""
    install.install(windows, launch)
    passed, said = doctor.call_through_com(read_stamp(windows.add_in))
    assert not passed
    assert ("would not load" if os.name == "nt" else "No module named 'pythoncom'") in said
    assert f"For IT: Excel must be allowed to load {Path(launch.dll_folders[0], DLLS[1])} and to start" in said


@pytest.mark.parametrize(
    ("key", "name", "value", "said"),
    [
        (r"Policies\Microsoft\Windows Defender\Windows Defender Exploit Guard\ASR\Rules", CHILD_RULE, "1", "exclusion"),
        (r"Policies\Microsoft\Windows Defender\Windows Defender Exploit Guard\ASR\Rules", CHILD_RULE, "2", None),
        ("Policy Manager", "ASRRules", f"26190899-1602=0|{CHILD_RULE.upper()}=1", "exclusion for python.exe"),
        ("Policy Manager", "ASRRules", f"26190899-1602=1|{CHILD_RULE}=0", None),
        (r"Excel\Security", "RequireAddinSig", "1", "not signed"),
    ],
)
def test_a_policy_that_would_stop_excel_is_named(key, name, value, said):
    found = list(obstacles("python.exe", lambda k, n: value if k.endswith(key) and n == name else ""))
    assert [said in sentence for sentence in found] == ([True] if said else [])


def test_the_command_also_runs_as_a_module(launch):
    assert b"doctor" in subprocess.check_output([launch.python, "-m", "mortality_addin", "--help"])


def test_doctor_explains_a_damaged_file(broken):
    broken.add_in.write_bytes(broken.add_in.read_bytes()[:5000])
    assert "is damaged" in failures(add_in_command("doctor"))


def test_doctor_explains_the_private_folder_of_a_store_python(broken, tmp_path):
    (private := tmp_path / "Packages" / "LocalCache").mkdir(parents=True)
    broken.add_in.symlink_to(broken.add_in.rename(private / "mortality.xlam"))
    assert "Microsoft Store" in failures(add_in_command("doctor"))


def test_a_locked_file_is_reported_and_left_whole(broken, monkeypatch):
    content, really_open = broken.add_in.read_bytes(), Path.open

    def refuse(path, mode="w", *arguments, **options):
        if path == broken.add_in and mode != "rb":
            raise PermissionError(13, "The file is in use by another process")
        return really_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", refuse)
    monkeypatch.setattr(Path, "unlink", refuse)
    for command in ("install", "uninstall"):
        run = add_in_command(command)
        assert (run.status, "Close Excel" in run.err) == (1, True)
    assert "The file is locked" in add_in_command("doctor").out
    assert broken.add_in.read_bytes() == content


def test_a_path_outside_the_code_page_takes_its_short_name(windows, monkeypatch):
    class Windows:
        GetShortPathName = staticmethod(lambda path: path.replace("Łukasz Żak", "UKASZA~1"))

    monkeypatch.setitem(sys.modules, "win32api", Windows)
    install.install(windows, Launch.on_windows(r"C:\Users\Łukasz Żak\python.exe"))
    assert read_stamp(windows.add_in).python == r"C:\Users\UKASZA~1\python.exe"
    with pytest.raises(MortalityError, match="plain path"):
        install.install(windows, Launch.on_windows(r"C:\死亡\python.exe"))


def test_the_server_refuses_the_wrappers_of_another_version(launch, monkeypatch):
    function, now = functions()["MORT_ANNUITY"], fingerprint()
    monkeypatch.setitem(functions(), function.name, replace(function, arguments=function.arguments[::-1]))
    assert fingerprint() != now
    run = subprocess.run([launch.python, *SERVER, "serve", fingerprint(), "{}"], capture_output=True, text=True)
    assert (run.returncode, "Run mortality-addin install" in run.stderr) == (1, True)


def test_no_workbook_or_file_beside_it_chooses_the_interpreter_or_a_module(tmp_path):
    """These are all the places from which xlwings' own VBA takes its settings."""
    settings = [["INTERPRETER_WIN", r"C:\other\python.exe"], ["UDF MODULES", "other"], ["PYTHONPATH", str(tmp_path)]]
    (tmp_path / "temp").mkdir()
    excel = Excel(tmp_path / "temp")
    excel.workbook.path = str(tmp_path)
    for name in ("xlwings.conf", "mortality.conf", "myaddin.conf", "other.py"):
        (tmp_path / name).write_text("\n".join(f'"{key}","{value}"' for key, value in settings))
        excel.workbook.Worksheets().Add().vba_set("Name", name)
        excel.fill("A1", settings)
    assert excel.enter("D1", "=MORT_SAMPLE()").startswith("synthetic")
    excel.press("show_help")
    assert excel.enter("D1", "=MORT_SAMPLE()").startswith("synthetic")  # now in a second workbook

    assert set(excel.outside.commands) == {f'"{PYTHON}" -E -P -m mortality_addin.server serve {fingerprint()} $(CLSID)'}
    assert all(path.startswith(PYTHON.partition("Scripts")[0]) for path in excel.outside.loaded)
    # With a workbook as a fourth argument, xlwings would look in its sheets for code.
    calls = {(sent[0], len(sent)) for sent in excel.outside.calls}
    assert calls == {("mortality_addin.udfs", 3), ("mortality_addin.ribbon.udf", 3)}


def test_a_cell_can_reach_nothing_in_python_but_the_worksheet_functions(tmp_path):
    """Excel lets a formula call any public VBA function, even in a private module."""
    public = re.findall(r"Public Function (?!MORT_)(\w+)", "".join(sources().values()))
    assert sorted(public) == [
        "CellReference",
        "DllFolders",
        "LaunchCommand",
        "PythonResult",
        "PythonServer",
        "WizardIsOpen",
    ]
    excel = Excel(tmp_path)
    excel.add_module('Function Try(name): Try = PythonResult(name, Array("x"), False): End Function', name="Cell")
    assert excel.interpreter.run("Try", ["call"]) == NA
    assert excel.interpreter.run("Try", ["__import__"]) == NA


def test_the_server_imports_nothing_from_the_workbooks_folder(launch, tmp_path):
    (folder := tmp_path / "workbook").mkdir()
    for name in ("mortality_addin", "xlwings", "numpy", "json", "sitecustomize", "usercustomize"):
        (folder / f"{name}.py").write_text(f"open({str(folder / 'imported')!r}, 'w').close()")
    start = {"cwd": folder, "env": {**os.environ, "PYTHONPATH": "."}, "capture_output": True}
    subprocess.run([launch.python, *SERVER, "check"], check=True, **start)
    assert not (folder / "imported").exists()
    for flag in ("-E", "-P"):  # each is needed
        subprocess.run([launch.python, *(part for part in SERVER if part != flag), "check"], **start)
        (folder / "imported").unlink()
