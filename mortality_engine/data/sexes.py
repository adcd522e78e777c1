"""The words for each sex."""

from functools import lru_cache

from mortality_engine.errors import MortalityError
from mortality_engine.files.cells import heading
from mortality_engine.files.records import Records, Required, TextArray

SEXES = ("male", "female", "total")
_WORDS = {
    "male": "m male males man men h homme hommes masculin mannlich manner maenner hombre hombres varones masculino "
    "homens maschi uomini mannen",
    "female": "f female females woman women w femme femmes feminin weiblich frau frauen mujer mujeres femenino "
    "feminino mulheres femmine donne vrouw vrouwen kvinnor",
    "total": "t u total both all unisex persons bothsexes",
}
_SEX_OF = {word: sex for sex, words in _WORDS.items() for word in words.split()}


@lru_cache(maxsize=256, typed=True)
def sex_of(cell: object) -> str | None:
    """ "male", "female" or "total"; None if the cell is none of them."""
    return _SEX_OF.get(heading(cell))


def parse_sex(cell: object) -> str:
    if sex := sex_of(cell):
        return sex
    raise MortalityError(f"Unknown sex '{cell}'. Give male, female or total.")


def read_sexes(records: Records, name: str, required: Required = True) -> TextArray:
    """The sex in each row of a column."""
    return records.words(name, sex_of, "is not a sex. Give male or female", required)
