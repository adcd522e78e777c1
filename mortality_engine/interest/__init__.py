"""Yield curves and discounting."""
