"""Draws the manual's pictures again, from its tutorials: from tests/, python -m support.pictures

It needs LibreOffice and pdftoppm.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from openpyxl import load_workbook
from PIL import Image, ImageChops

from support.commands import mortality
from support.pages import DOCS, follow, follow_pricing_tutorial

_PDF = 'pdf:calc_pdf_Export:{"PageRange":{"type":"string","value":"1-4"}}'


def draw_sheet(workbook, heading, name, top_share=1.0):
    """The top of the first printed page that starts with this heading."""
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", _PDF, workbook], check=True)
    pdf = Path(workbook).with_suffix(".pdf")
    pages = subprocess.check_output(["pdftotext", pdf, "-"], text=True).split("\f")
    number = next(str(n) for n, text in enumerate(pages, 1) if text.lstrip().startswith(heading))
    subprocess.run(["pdftoppm", "-png", "-r", "110", "-f", number, "-singlefile", pdf, "page"], check=True)
    page = Image.open("page.png")
    save(page.crop((0, 0, page.width, page.height * top_share)), name)


def save(image, name):
    """With narrow margins and few colours, to keep the file small."""
    image = image.convert("RGB")
    left, top, right, bottom = ImageChops.invert(image).getbbox()
    image = image.crop((max(left - 8, 0), max(top - 8, 0), min(right + 8, image.width), min(bottom + 8, image.height)))
    image.quantize(64, Image.Quantize.FASTOCTREE).save(DOCS / "images" / f"{name}.png", optimize=True)


def pricing():
    excel, _, _ = follow_pricing_tutorial()
    model, calculator = excel.loaded
    draw_sheet(calculator, "", "calculator", 0.9)
    excel.application.activate_book(excel.application.workbooks_.books[0])
    book = load_workbook(model)
    for name in ("Model", "Chart data"):
        for row, values in enumerate(excel.rows(name)[:68], 1):
            for column, value in enumerate(values[:8], 1):
                if value is not None:
                    book[name].cell(row, column, value)
    book["Model"].print_area = "A1:H62"
    book.save("model.xlsx")
    draw_sheet("model.xlsx", "Mortality model", "model", 0.9)


def year_end():
    follow(DOCS / "tutorial-year-end.md")
    draw_sheet("result.xlsx", "Movement since", "movement", 0.52)


def models():
    follow(DOCS / "tutorial-models.md")
    for name in ("backtest", "projection"):
        save(Image.open(f"{name}.png"), name)


def demo():
    mortality("demo")
    draw_sheet("mortality-demo.xlsx", "Synthetic sample", "summary", 0.61)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        for draw in (pricing, year_end, models, demo):
            if draw.__name__ in sys.argv or len(sys.argv) == 1:
                draw()
