"""Policies and assumptions, joined into a book that the engine can value."""
