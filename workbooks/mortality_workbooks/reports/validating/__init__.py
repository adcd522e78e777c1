"""The validation workbook, and its sheets."""
