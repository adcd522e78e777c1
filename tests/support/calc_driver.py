"""Starts LibreOffice and works one sheet for support.calc, a line of JSON at a time. Runs on the system's Python."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress


class Driver:
    def __init__(self, uno, desktop, context):
        self._uno, self._desktop, self._context, self._document = uno, desktop, context, None

    def open(self, path=None):
        if self._document:
            self._document.close(True)
        url = self._uno.systemPathToFileUrl(path) if path else "private:factory/scalc"
        self._document = self._desktop.loadComponentFromURL(url, "_blank", 0, (self._option("Hidden", True),))

    def save(self, path):
        kind = "Calc MS Excel 2007 XML" if path.endswith(".xlsx") else "calc8"
        self._document.storeAsURL(self._uno.systemPathToFileUrl(path), (self._option("FilterName", kind),))

    def fill(self, corner, rows):
        sheet, start = self._document.Sheets[0], self._range(corner).RangeAddress
        left, top = start.StartColumn, start.StartRow
        cells = sheet.getCellRangeByPosition(left, top, left + len(rows[0]) - 1, top + len(rows) - 1)
        cells.setFormulaArray([["" if cell is None else str(cell) for cell in row] for row in rows])

    def type(self, entries):
        """As at the keyboard. A range gets an array formula."""
        for address, entry in entries.items():
            corner = self._range(address.partition(":")[0])
            corner.FormulaLocal = str(entry)
            if ":" in address:
                self._range(address).setArrayFormula(corner.Formula)  # which takes only the functions' full names

    def name(self, name, address):
        self._document.NamedRanges.addNewByName(name, address, self._range("A1").CellAddress, 0)

    def count_days_from(self, year, month, day):
        self._document.NullDate = self._uno.createUnoStruct("com.sun.star.util.Date", Year=year, Month=month, Day=day)

    def recalculate(self):
        self._document.calculateAll()

    def value(self, address):
        """An error is given as it is shown."""
        cell = self._range(address)
        return cell.String if cell.getError() else cell.getDataArray()[0][0]

    def values(self, address):
        """An error is None."""
        return self._range(address).getDataArray()

    def wizard(self):
        listed = self._context.ServiceManager.createInstance("com.sun.star.sheet.FunctionDescriptions")
        entries = ({field.Name: field.Value for field in entry} for entry in listed)
        return {
            entry["Name"]: [entry["Description"], [[a.Name, a.Description] for a in entry["Arguments"]]]
            for entry in entries
            if entry["Name"].startswith("MORT_")
        }

    def _option(self, name, value):
        return self._uno.createUnoStruct("com.sun.star.beans.PropertyValue", Name=name, Value=value)

    def _range(self, address):
        return self._document.Sheets[0].getCellRangeByName(address)


def connect(uno, office, link):
    local = uno.getComponentContext()
    resolver = local.ServiceManager.createInstanceWithContext("com.sun.star.bridge.UnoUrlResolver", local)
    deadline = time.monotonic() + 120
    while office.poll() is None and time.monotonic() < deadline:
        with suppress(uno.getClass("com.sun.star.connection.NoConnectException")):
            return resolver.resolve(f"uno:{link}StarOffice.ComponentContext")
        time.sleep(0.1)
    raise SystemExit("LibreOffice did not start.")


def main(soffice):
    import uno

    link = f"pipe,name=mortality-test-{os.getpid()};urp;"
    command = [soffice, "--headless", "--norestore", f"--accept={link}"]
    office = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, start_new_session=True)
    try:
        context = connect(uno, office, link)
        desktop = context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context)
        driver = Driver(uno, desktop, context)
        for line in sys.stdin:
            name, *arguments = json.loads(line)
            print(json.dumps(getattr(driver, name)(*arguments)), flush=True)
        with suppress(uno.getClass("com.sun.star.lang.DisposedException")):
            desktop.terminate()
        office.wait(30)
    finally:
        if office.poll() is None:
            os.killpg(office.pid, 9)


if __name__ == "__main__":
    main(sys.argv[1])
