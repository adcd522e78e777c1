"""From the deaths and exposure of a portfolio to smooth rates, alone or against a reference table."""
