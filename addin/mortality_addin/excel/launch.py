"""How Excel starts Python. It is written into the add-in, so that no workbook or file beside one has a say."""

import hashlib
import re
import shlex
import site
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata, resources
from pathlib import PureWindowsPath

from mortality_engine.errors import MortalityError

FILE_NAME, APPLE_SCRIPT = "mortality.xlam", "mortality.applescript"
# -P keeps the current folder, often the workbook's, off sys.path. -E ignores PYTHONPATH, which could put it back.
SERVER = ("-E", "-P", "-m", "mortality_addin.server")
# An error that left the script would reach VBA without its words, so it goes back as the reply "fail".
_APPLE_SCRIPT = """\
on press(request)
\ttry
\t\treturn do shell script ({shell}) without altering line endings
\ton error reason
\t\tset lastLine to ""
\t\trepeat with oneLine in paragraphs of reason
\t\t\tif length of oneLine > 0 then set lastLine to contents of oneLine
\t\tend repeat
\t\treturn "fail" & tab & "Python did not start: " & lastLine & " Run mortality-addin doctor in a terminal."
\tend try
end press
"""


@dataclass(frozen=True)
class Launch:
    python: str
    dll_folders: tuple[str, ...]

    @classmethod
    def here(cls) -> "Launch":
        """This interpreter. pip puts xlwings' DLL in its data folder, or in the user's after `--user`."""
        return cls(sys.executable, tuple(dict.fromkeys((sysconfig.get_path("data"), site.getuserbase()))))

    @classmethod
    def on_windows(cls, python: str) -> "Launch":
        """An interpreter on another computer. The DLL is beside it, or one folder up in a virtual environment."""
        path = PureWindowsPath(python)
        if not path.is_absolute() or path.suffix.lower() != ".exe":
            raise MortalityError(rf"'{python}' is not a full Windows path, such as C:\mortality\Scripts\python.exe.")
        return cls(str(path), (str(path.parent), str(path.parent.parent)))

    def command(self) -> str:
        """No shell reads it, so & and % in a path are safe. The DLL fills in $(CLSID)."""
        if odd := re.search(r'\$\(|["\x00-\x1f]', self.python):
            raise MortalityError(f"Excel cannot start {self.python}, as it holds {odd[0]!r}. Use another folder.")
        return f'"{self.python}" {" ".join(SERVER)} serve {fingerprint()} $(CLSID)'

    def apple_script(self) -> str:
        """Excel for Mac is sandboxed, and may start a program only through such a script."""
        command = shlex.join([self.python, *SERVER, "press", fingerprint()]) + " "
        pieces = ascii_pieces(command, lambda text: text.replace("\\", r"\\").replace('"', r"\""), "(character id {})")
        shell = " & ".join([*pieces, "quoted form of request"])
        return _APPLE_SCRIPT.format(shell=shell)


def ascii_pieces(text: str, escape: Callable[[str], str], character: str) -> list[str]:
    """Quoted runs of ASCII, and other characters by number: a script's file has no encoding to rely on."""
    runs = re.findall(r"[ -~]+|.", text, re.DOTALL)
    return [f'"{escape(run)}"' if " " <= run[0] <= "~" else character.format(ord(run)) for run in runs] or ['""']


def vba_templates() -> dict[str, str]:
    """The modules that are the same in every build, by name."""
    files = sorted((resources.files(__package__) / "vba").iterdir(), key=lambda file: file.name)
    return {file.name.partition(".")[0]: file.read_text("ascii") for file in files}


def fingerprint() -> str:
    """Changes whenever an add-in that was built earlier could misread this Python, or be misread by it."""
    from mortality_addin.formulas.errors import LOST_MARK
    from mortality_addin.formulas.registry import functions
    from mortality_addin.ribbon.registry import buttons

    arguments = {name: [(a.name, a.by_reference) for a in function.arguments] for name, function in functions().items()}
    presses = {name: button.preparation for name, button in buttons().items()}
    content = repr((arguments, presses, LOST_MARK, vba_templates(), metadata.version("xlwings")))
    return hashlib.sha256(content.encode()).hexdigest()[:12]
