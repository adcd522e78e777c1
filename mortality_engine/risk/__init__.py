"""How far a book's reserve could move: scenarios, the one-year view and capital."""
