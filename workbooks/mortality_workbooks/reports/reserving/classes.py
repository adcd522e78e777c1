"""The Classes sheet: what each class of policy assumes, and what fell into it."""

import numpy as np
import pandas as pd

from mortality_engine.contracts.basis import ASSUMPTIONS, as_shown
from mortality_engine.valuation.valuation import Valuation
from mortality_workbooks.sheets.book import Book
from mortality_workbooks.sheets.styles import COUNT, GENERAL


def add_classes(book: Book, valuation: Valuation) -> None:
    classes, labels = valuation.classes, np.array([*valuation.tables, ""])
    rows, count = classes.assumptions.classes, valuation.portfolio.ledger.count
    own = [name for name in ASSUMPTIONS if any(name in row.assumptions for row in rows)]
    lines = []
    for number, (row, basis) in enumerate(zip(rows, classes.bases, strict=True)):
        policies = classes.class_of[0] == number
        tables = filter(None, labels[np.unique(classes.table_of[classes.class_of == number])])
        lines.append(
            {
                **{heading: str(row.conditions.get(heading, "any")) for heading in classes.assumptions.headings},
                "policies": count[policies].sum(),
                "reserve": valuation.reserves["reserve"].to_numpy()[policies].sum(),
                "sheet of rates": ", ".join(f"Rates {label}" for label in tables),
                "multiplier": row.multiplier,
                **{name: as_shown(getattr(basis, name)) for name in own},
            }
        )
    words = "A policy is in the most particular class that it matches. Other assumptions are those of the Basis sheet."
    sheet = book.sheet("Classes", "Classes of policy", words)
    formats = dict.fromkeys(("multiplier", *own), GENERAL) | {"policies": COUNT, "reserve": COUNT}
    sheet.table(pd.DataFrame(lines), formats, index=False, freeze=True)
