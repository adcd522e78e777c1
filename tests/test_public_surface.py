import re

from support.surface import RECORD, surface


def test_nothing_that_was_released_has_gone():
    """Each released name stays, with its arguments in their order and with their defaults, and its flags."""
    now = dict(map(parts_of, surface()))
    for name, released in map(parts_of, RECORD.with_name("released_surface.txt").read_text("utf-8").splitlines()):
        assert name in now
        assert set(released) <= set(now[name]), name
        by_position = released[: released.index("*")] if "*" in released else [p for p in released if "**" not in p]
        assert name.endswith(":") or now[name][: len(by_position)] == by_position, name


def parts_of(line):
    """A name, and its arguments or flags."""
    if re.match(r"[^(]+:", line):
        name, _, flags = line.partition(":")
        return f"{name}:", flags.split()
    name, _, arguments = line.removesuffix(")").partition("(")
    return name, [part for part in re.split(r", (?![^(]*\))", arguments) if part]


def test_the_public_surface_is_the_recorded_one():
    """A released name, argument, default or flag never goes or changes. Record additions with support/surface.py."""
    assert surface() == RECORD.read_text("utf-8").splitlines()
