"""Writes a small .xlsb workbook, which no library here can."""

import struct
import zipfile


def record(kind, body=b""):
    return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body


def text(string):
    return struct.pack("<I", len(string)) + string.encode("utf-16-le")


def xlsb(path, rows, last_cell=b"", after=b"", name="Policies"):
    """The least that [MS-XLSB] asks of a workbook, whose last row ends with some more records."""
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, len(rows[0]) - 1)) + record(145)
    for row, values in enumerate(rows):
        sheet += record(0, struct.pack("<I", row) + bytes(13))
        for column, value in enumerate(values):
            start = struct.pack("<2I", column, 0)
            sheet += (
                record(6, start + text(value))
                if isinstance(value, str)
                else record(5, start + struct.pack("<d", value))
            )
    book = record(131) + record(143) + record(156, bytes(4) + struct.pack("<I", 1) + text("rId1") + text(name))
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "_rels/.rels",
            f'<Relationships><Relationship Id="r" Type="{kind}/officeDocument" '
            'Target="xl/workbook.bin"/></Relationships>',
        )
        archive.writestr("xl/workbook.bin", book + record(144) + record(157, bytes(26)) + record(132))
        link = f'<Relationship Id="rId1" Type="{kind}/worksheet" Target="worksheets/sheet1.bin"/>'
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", sheet + last_cell + record(146) + after + record(130))
    return path
