"""A workbook that prices from its own rates, with no macros and no add-in."""
