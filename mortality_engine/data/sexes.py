"""The words for each sex, and what the letters of one file stand for."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import heading, is_blank
from mortality_engine.files.records import Records, Required, TextArray

SEXES = ("male", "female", "total")
SEX_HEADINGS = ("gender", "sexe", "geschlecht", "sexo", "sesso", "geslacht", "genero")
_WORDS = {
    "male": "m male males man men h homme hommes masculin mannlich manner maenner mann hombre hombres varon varones "
    "masculino homem homens maschio maschi uomo uomini mannen mezczyzna mezczyzni menn mand m\u00e6nd "
    "mies miehet maschile mannelijk",
    "female": "f female females woman women w femme femmes feminin weiblich frau frauen mujer mujeres femenino "
    "feminino mulher mulheres femmina femmine donna donne vrouw vrouwen kvinna kvinnor kvinder kvinner kvinne "
    "kvinde kobieta kobiety nainen naiset femminile vrouwelijk",
    "total": "t u total both all unisex persons bothsexes insgesamt ensemble totale totaal ambossexos",
}
_SEX_OF = {word: sex for sex, words in _WORDS.items() for word in words.split()}
_IBERIAN_MEN = {"h", "hombre", "hombres", "varon", "varones", "homem", "homens"}
_IBERIAN_HEADING = re.compile(r"sexo|genero")


@lru_cache(maxsize=256, typed=True)
def sex_of(cell: object) -> str | None:
    """ "male", "female" or "total"; None if the cell is none of them. For a file's letters, use `sex_codes`."""
    return _SEX_OF.get(heading(cell))


def parse_sex(cell: object) -> str:
    """The sex that a user has asked for."""
    if sex := sex_of(cell):
        return sex
    raise MortalityError(f"Unknown sex '{cell}'. Give male, female or total.")


def sex_codes(spellings: Iterable[object], label: str = "") -> dict[str, str | None]:
    """What each letter means among all these spellings under one heading; None for one that they leave in doubt.

    M is a man beside F, and a woman (mujer, mulher) beside H. Beside V it is a Dutch man or a Spanish woman.

    >>> sex_codes(["H", "M"])["m"], sex_codes(["M", "F"])["m"], sex_codes(["M", "V"])["m"]
    ('female', 'male', None)
    """
    held, label = set(map(heading, spellings)), heading(label)
    is_iberian, has_women = bool(_IBERIAN_HEADING.match(label)), bool(held & {"f", "w", "k"})
    codes: dict[str, str | None] = {"m": "male", "h": "male", "f": "female", "w": "female"}
    if "v" in held and not held & {"h", "f", "w"}:
        is_dutch = label.startswith("geslacht")
        return (
            codes
            | {"m": "male" if is_dutch else "female" if is_iberian else None}
            | {"v": "female" if is_dutch else "male" if is_iberian else None}
        )
    if held & _IBERIAN_MEN:
        codes["m"] = None if has_women else "female"
    elif is_iberian and not any(sex_of(word) == "female" for word in held):
        codes["m"] = None
    return codes | ({"k": "female"} if "m" in held and codes["m"] == "male" else {})


def read_sexes(records: Records, name: str, required: Required = True) -> TextArray:
    """The sex in each row of a column. Letters are decided together with those of any other life's column."""
    together = [other for other in records.names if other.endswith("sex")]
    spellings = [cell for other in together for cell in records.distinct_cells(other)[1] if not is_blank(cell)]
    codes = sex_codes(spellings, records.heading(together[0]) if together else "")
    records.mind_heading(name, "|".join([*_SEX_OF, "[a-z]|or|code|life|first|insured|member|policyholder|annuitant"]))
    rows, values = records.distinct_cells(name)
    if (doubtful := np.array([codes.get(heading(cell), "") is None for cell in values])).any():
        others = sorted({str(cell).strip() for cell in spellings if heading(cell) in {"v"}})
        answers = {
            "(" + ", ".join([f"M={first}", *(f"{other}={second}" for other in others)]) + ")": f"M is {first}"
            for first, second in (("male", "female"), ("female", "male"))
        }
        records.ask(name, "is a man in some languages and a woman in others", answers, doubtful[rows])
        codes = {code: sex or "male" for code, sex in codes.items()}
    return records.words(
        name, lambda cell: codes.get(heading(cell)) or sex_of(cell), "is not a sex. Give male or female", required
    )
