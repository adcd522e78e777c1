"""Each setting, defined once for command-line flags, worksheet options and basis sheets.

A module here lists its own in `SETTINGS`. Nothing in this package imports numpy: `mortality --help` waits for it.
"""
