"""Whether a table says that it is by age nearest, last or next birthday."""

import re
from collections.abc import Sequence

from mortality_engine.errors import warn
from mortality_engine.files.headings import as_written
from mortality_engine.files.units import spaced
from mortality_engine.readers.blocks import Block

_SPELLED = {
    "nearest": r"ages? (at |on )?(the )?nearest|(nearest|near) birthday|nearest age(?! group| band)|age near(?= |$)",
    "last": r"ages? (at |on )?(the )?last birthday|last birthday|(?<!\S)age last(?= *$| basis)",
    "next": r"ages? (at |on )?(the )?next birthday|next birthday|(?<!\S)age next(?= *$| basis)",
    "exact": r"age exact|exact ages?",
}
_SHORT = {"anb": "nearest", "alb": "last", "axb": "next"}
_DENIED = r"(?:not|non|no|than|from|instead of)(?: an?| the| by| on)? "
# ALB is also the code of Albania, so it counts only among an insurer's words.
_INSURERS = re.compile(
    r"\b(basis|cso|cet|vbt|cia|gam|gar|iam|select|ultimate|(non)?smoker|composite|preferred|insur\w+|annuit\w+)\b"
)


def age_basis_of(
    block: Block, beside: Sequence[Block], description: str | None, name: str
) -> tuple[str, tuple[str, ...]]:
    """The basis that the text nearest to a block states, or else "exact"; and a warning if that is in doubt."""
    texts = [
        f"{block.heading} {as_written(block.label)}",
        block.ages,
        as_written(block.ages),
        block.source,
        block.title,
        description or "",
        name,
        block.foot,
    ]
    everything = spaced(" ".join([*texts, *(f"{other.heading} {other.source}" for other in beside[:200])]))
    is_insurers = description is not None or bool(_INSURERS.search(everything)) or "anb" in everything.split()
    for text in texts:
        is_heading = text in (block.ages, as_written(block.ages))
        named = _spelled_in(text) or _short_in(text, is_insurers or is_heading or "age alb" in spaced(text))
        if named == {"nearest"} and not _spelled_in(text) and _spelled_in(everything) == {"next"}:
            named = {"next"}  # ANB, where the file spells it out so
        if len(named) == 1:
            return named.pop(), ()
        if named - {"exact"}:
            bases = " and ".join(sorted(named))
            return "exact", (warn(f"{name} speaks of both the age bases {bases}, so ages are exact. Set age_basis."),)
    if any(re.search(r"(?<![A-Za-z])ALB(?![A-Za-z])", text) for text in texts):
        return "exact", (f"If ALB in {name} means age last birthday, set age_basis to last. Ages are taken as exact.",)
    return "exact", ()


def _spelled_in(text: str) -> set[str]:
    words = re.sub(rf"\b{_DENIED}(ages? )?(nearest|last|next)( birthday)?", "", spaced(text))
    return {basis for basis, phrase in _SPELLED.items() if re.search(rf"\b(?:{phrase})\b", words)}


def _short_in(text: str, may_be_last: bool) -> set[str]:
    words = re.sub(rf"\b{_DENIED}a[nlx]b\b", "", spaced(text)).split()
    return {basis for short, basis in _SHORT.items() if short in words and (may_be_last or short != "alb")}
