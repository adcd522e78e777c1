"""The choices of a projection's options. Kept free of numpy, so that help texts can list them at once."""

CLOSURES = ("observed", "kannisto", "thatcher")  # the first is the default
