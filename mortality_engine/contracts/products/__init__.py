"""A file for each product."""
