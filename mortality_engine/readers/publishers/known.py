"""The publishers whose layouts are known.

Each is a module with one function, `plain(grid)`. It returns None for another's file. For its own, it returns the same
figures under headings that the readers know, with `origin` set so that an error still names the user's cell.
"""

from mortality_engine.files.grid import Grid
from mortality_engine.readers.publishers import cdc_wonder, destatis, eiopa, eurostat, lifelib

_PUBLISHERS = (eurostat, cdc_wonder, eiopa, lifelib, destatis)


def in_plain_layout(grid: Grid) -> Grid:
    """The grid as its publisher means it; as it is, if it is in no publisher's layout."""
    if grid.publisher or grid.is_frame or not grid.rows:
        return grid
    return next(filter(None, (publisher.plain(grid) for publisher in _PUBLISHERS)), grid)
