"""The Audit sheet: the reserves of sample policies, rebuilt in plain formulas."""
