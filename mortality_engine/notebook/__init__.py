"""How results look in a notebook: as tables, and as plots."""
