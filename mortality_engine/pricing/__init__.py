"""The price of one life's contract."""
