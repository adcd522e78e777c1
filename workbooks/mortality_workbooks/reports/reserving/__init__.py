"""The reserving workbook, and its sheets."""
