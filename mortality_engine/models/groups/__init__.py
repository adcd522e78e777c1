"""Populations fitted as a group, whose paths are drawn together."""
