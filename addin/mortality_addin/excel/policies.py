"""The policies of Windows and Office that stop Excel, and no other program, from running the add-in.

`doctor` is not Excel, so its own call succeeds under them. It can only read them from the registry.
"""

import re
import sys
from collections.abc import Callable, Iterator

CHILD_RULE = "d4f940ab-401b-4efc-aadc-ad5f3c50688a"  # "Block all Office applications from creating child processes"

_RULES = r"Microsoft\Windows Defender\Windows Defender Exploit Guard\ASR\Rules"
_INTUNE = r"HKEY_LOCAL_MACHINE\Software\Policies\Microsoft\Windows Defender\Policy Manager"
_BLOCKING = {"1", "6"}  # block and warn; 2 only audits
_OFFICE = r"HKEY_CURRENT_USER\Software\Policies\Microsoft\Office\16.0"
_OFFICE_POLICIES = (
    ("Common", "VbaOff", "turns VBA off"),
    (r"Excel\Security", "DisableAllAddins", "turns Excel's add-ins off"),
    (r"Excel\Security", "RequireAddinSig", "requires signed add-ins, and this one is not signed"),
    (r"Excel\Security\Trusted Locations", "AllLocationsDisabled", "stops Excel from trusting its start-up folder"),
)


def registry_value(key: str, name: str) -> str:
    """A value as text; "" if it is absent or may not be read."""
    if sys.platform == "win32":
        import winreg

        root, _, path = key.partition("\\")
        try:
            with winreg.OpenKey(getattr(winreg, root), path, 0, winreg.KEY_READ | winreg.KEY_WOW64_64KEY) as opened:
                return str(winreg.QueryValueEx(opened, name)[0])
        except OSError:
            pass
    return ""


def obstacles(python: str, value_of: Callable[[str, str], str] = registry_value) -> Iterator[str]:
    """A sentence for IT about each such policy that is in force."""
    states = {value_of(rf"HKEY_LOCAL_MACHINE\Software\{branch}{_RULES}", CHILD_RULE) for branch in ("Policies\\", "")}
    states |= set(re.findall(rf"{CHILD_RULE}=(\d+)", value_of(_INTUNE, "ASRRules").lower()))
    if states & _BLOCKING:
        yield (
            f"For IT: Microsoft Defender's rule {CHILD_RULE} blocks Office applications from creating child processes. "
            f"Excel will be told that access is denied, unless that rule has an exclusion for {python}."
        )
    for key, name, effect in _OFFICE_POLICIES:
        if value_of(rf"{_OFFICE}\{key}", name) == "1":
            yield (
                rf"For IT: the policy {name} in {_OFFICE}\{key} {effect}. Excel may not load the add-in. "
                "The mortality command and its calculator workbook need no macros."
            )
