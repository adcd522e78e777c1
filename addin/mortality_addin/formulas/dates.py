"""A date reaches a function as a count of days, from a day that its workbook chooses. Most choose 30 December 1899."""

from collections.abc import Iterable, Sequence

DAYS_TO_1904 = 1462  # from that day to the first of Excel's other date system
_FIRST_DATE = 10_000  # a smaller count is a year or a slip, and is left to be refused as it was typed


class ShiftedCells(list[Sequence[object]]):
    """Rows from a workbook that starts its count `day_shift` days later than usual.

    Only a reader knows which numbers are dates, so the shift travels with the rows until one does.
    """

    def __init__(self, rows: Iterable[Sequence[object]], day_shift: int) -> None:
        super().__init__(rows)
        self.day_shift = day_shift


def day_shift_of(cells: object) -> int:
    return cells.day_shift if isinstance(cells, ShiftedCells) else 0


def usual_date(cell: object, cells: object) -> object:
    """A date from among `cells`, as the usual count of days."""
    shift = day_shift_of(cells)
    return cell + shift if isinstance(cell, float) and cell + shift > _FIRST_DATE else cell
