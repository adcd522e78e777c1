"""The experience workbook, and its sheets."""
