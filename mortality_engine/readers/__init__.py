"""From labelled cells to data, tables, scales, policies, histories and curves."""
