"""What Excel starts: `serve` on Windows, and `press` on a Mac. The doctor starts `check` and `call`."""

import importlib
import json
import os
import sys
from importlib import metadata

from mortality_addin.excel.launch import Launch, fingerprint
from mortality_engine.errors import MortalityError
from mortality_engine.version import __version__


def main(task: str, built_for: str = "", argument: str = "") -> None:
    # The folder inherited from Excel is often a workbook's, and worker processes would import from it.
    os.chdir(sys.prefix)
    if task == "check":
        on_windows = ["xlwings.com_server"] if sys.platform == "win32" else []
        for name in ("mortality_addin.udfs", "mortality_addin.ribbon.udf", *on_windows):
            importlib.import_module(name)
        versions = {"version": __version__, "xlwings": metadata.version("xlwings"), "fingerprint": fingerprint()}
        print(json.dumps(versions))
    elif built_for != fingerprint():
        # The wrappers of another version could hand an argument over in the wrong place.
        sys.exit("mortality-engine has changed since the add-in was installed. Run mortality-addin install.")
    elif task == "call":
        from mortality_addin.excel.dll import price_an_annuity

        try:
            price_an_annuity(argument, Launch(sys.executable, ()).command())
        except MortalityError as error:
            print(json.dumps({"failure": str(error)}))
            sys.exit(1)
    elif task == "press":
        from mortality_addin.ribbon.exchange import answer

        sys.stdout.buffer.write(answer(argument, has_formulas=False).encode())
    else:
        from mortality_addin.quick_start import xlwings

        xlwings.serve(argument)


if __name__ == "__main__":
    main(*sys.argv[1:])
