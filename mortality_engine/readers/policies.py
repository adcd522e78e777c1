"""Reads a file of policies."""

import datetime as dt
from collections.abc import Sequence

import pandas as pd

from mortality_engine.errors import warn
from mortality_engine.files.choices import Columns, Part, areas_in
from mortality_engine.files.grid import Grid
from mortality_engine.files.headings import vocabulary_of
from mortality_engine.files.opening import PathLike, read_grids
from mortality_engine.files.record_header import best_header
from mortality_engine.files.record_table import split_part
from mortality_engine.readers.publishers.known import in_plain_layout
from mortality_engine.reserving.policies import Policies, policy_records
from mortality_engine.reserving.policy_columns import HEADINGS


def read_policies(
    path: PathLike, *, day_first: bool | None = None, columns: Columns = None, part: str | None = None
) -> pd.DataFrame:
    """Read and check the policies of a text file or workbook.

    Parameters
    ----------
    path
        A file with a row for each policy or model point. The first five of these columns make the smallest:

        - ``policy_id``, ``sex``, ``age`` (or ``date_of_birth``), and ``benefit``: a sum assured or a yearly annuity.
        - ``product``: annuity, annuity_certain, term_life, decreasing_term, whole_life, endowment or pure_endowment.
        - ``term``, ``issue_date`` or ``duration``, ``count``, ``premium``, ``premium_term`` and ``frequency``.
        - For an annuity: ``timing``, ``deferral``, ``guarantee``, ``escalation`` and ``revaluation``.
        - ``maturity_benefit`` of an endowment, and ``loan_rate`` of a decreasing sum.
        - ``multiplier`` of q, ``age_rating`` in years, ``status`` and ``date_of_death``.
        - For two lives: the first's columns with ``second_`` in front, and ``joint`` or ``reversion``.
    day_first
        Whether 03/04/1950 is 3 April, if no date in the file settles it.
    columns
        What headings mean, with any unit or codes: ``{"Pension": "benefit monthly", "S": "sex (1=male, 2=female)"}``.
        A column that the file lacks can be given one value for every row: ``{"product": "annuity"}``.
    part
        The sheets, range or rows to read, as in ``"Term + Annuities"``, ``"A4:F900"`` or ``"status=active"``.

    Returns
    -------
    pandas.DataFrame
        For `value_policies`: under the usual names, in years and yearly amounts. A blank is NaN.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> file = pathlib.Path(tempfile.mkdtemp(), "pensions.csv")
    >>> _ = file.write_text("id,sex,age,Pension,frequency\\nA,F,67,100,12\\n")
    >>> read_policies(file, columns={"Pension": "benefit monthly", "product": "annuity"})["benefit"].tolist()
    [1200.0]
    """
    policies = policies_in(
        read_grids(path, preview=lambda head: preview_policies(head, columns, part)), None, day_first, columns, part
    )
    for note in policies.notes:
        warn(note)
    return policies.given()


def policies_in(
    grids: Sequence[Grid],
    valuation_date: dt.date | None = None,
    day_first: bool | None = None,
    columns: Columns = None,
    part: Part = None,
) -> Policies:
    """The policies in a file or range, under the options of `read_policies`."""
    return Policies(list(map(in_plain_layout, grids)), valuation_date, day_first, columns, part)


def preview_policies(head: list[Grid], columns: Columns, part: Part) -> None:
    """Refuse a large file whose first rows have no header of policies."""
    if not areas_in(split_part(part)[0]):
        policy_records(list(map(in_plain_layout, head)), None, columns, None)


def holds_policies(grids: Sequence[Grid]) -> bool:
    """Whether some grid has headings that only policies have."""
    headers = (best_header(in_plain_layout(grid), vocabulary_of(HEADINGS), ["product", "benefit"]) for grid in grids)
    return any(
        header and ("product" in header.names or {"benefit", "age"} <= header.names) and len(header.names) > 2
        for header in headers
    )
