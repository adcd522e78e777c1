"""Run by the installer and the uninstaller: python user_path.py add|remove FOLDER

NSIS cuts text at 1,024 characters, and would ruin a longer PATH.
"""

import sys


def changed(path: str, folder: str, *, add: bool) -> str:
    """The user's PATH with the folder last, or without it. Every other entry stays as it was written."""
    entries = path.split(";") if path else []
    others = [entry for entry in entries if entry.rstrip("\\").casefold() != folder.casefold()]
    if not add:
        return ";".join(others)
    return path if len(others) < len(entries) else ";".join([*entries, folder])


if __name__ == "__main__" and sys.platform == "win32":
    import winreg

    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, "Environment") as key:
        try:
            before, kind = winreg.QueryValueEx(key, "Path")
        except FileNotFoundError:
            before, kind = "", winreg.REG_EXPAND_SZ
        if after := changed(before, sys.argv[2], add=sys.argv[1] == "add"):
            winreg.SetValueEx(key, "Path", 0, kind, after)
        elif before:
            winreg.DeleteValue(key, "Path")
