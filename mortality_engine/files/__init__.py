"""From bytes to labelled cells: text, workbooks, numbers, dates and headings. It knows no mortality."""
