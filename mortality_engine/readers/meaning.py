"""What a heading, a title or a file's name says of the numbers under it."""

import re
from collections.abc import Mapping
from functools import lru_cache

from mortality_engine.data.sexes import SEX_HEADINGS, sex_of
from mortality_engine.files import cells
from mortality_engine.files.headings import Vocabulary
from mortality_engine.files.units import stated_in, unit_in, without_accents

# The columns that place a number, in long layout.
_AGE_BASES = ("last birthday", "nearest birthday", "next birthday", "last", "nearest", "next", "exact")
KEYS = Vocabulary(
    {
        "age": (
            *(
                "ages",
                "x",
                "age x",
                "attained age",
                "exact age",
                "anb",
                "alb",
                *(f"age {basis}" for basis in _AGE_BASES),
            ),
            *("age group", "age band", "age class", "age interval", "age from", "age in years", "age years"),
            *("alter", "altersgruppe", "vollendetes alter", "edad", "eta", "leeftijd", "idade", "alder", "wiek"),
            *("issue age", "iss age", "age at issue", "entry age", "age at entry", "select age", "age at selection"),
        ),
        "year": (
            *("years", "calendar year", "cal year", "period", "yr", "t", "time", "time period"),
            *("annee", "jahr", "ano", "anno", "jaar", "ar", "rok"),
        ),
        "born": (
            *("year of birth", "birth year", "yob", "cohort", "generation", "annee de naissance", "geburtsjahr"),
            *("geburtsjahrgang", "ano de nacimiento", "anno di nascita", "geboortejaar"),
        ),
        "duration": ("policy year", "dur"),
        "open interval": (),  # TRUE at the last age, in HMD data saved from R
        "sex": SEX_HEADINGS,
        "group": (
            *("country", "geo", "popname", "region", "smoker", "smoker status", "class", "table", "measure"),
            *("variable", "unit", "units"),
        ),
    }
)
RATES = ("q", "survivors", "m")  # best first, where a table prints several
NAMES = {
    "q": "probabilities of death q",
    "m": "central death rates m",
    "survivors": "numbers of survivors",
    "improvement": "an improvement scale",
    "deaths": "counts of deaths",
    "exposure": "exposure",
    "initial exposure": "initial exposure",
    "population": "population counts",
    "weights": "weights",
    "other": "other figures",
}

_HEADINGS = {
    "deaths": ("d", "dx", "dxt", "dth", "dths", "tote", "nb deces", "ndeaths", "died"),
    "exposure": ("e", "ext", "etr", "expo", "expos", "exp", "ec", "ecx", "exc", "person years", "life years", "py"),
    "q": ("qy",),
    "improvement": tuple(scale + life for scale in ("aa", "bb", "g2") for life in ("", "x", "y")),
    "m": ("m",),
    "survivors": ("l", "ly", "alive"),
    "population": ("pop",),
    "other": ("ex", "ax", "tx", "nx", "cx"),
}
_HEADED = {cells.heading(word): name for name, words in _HEADINGS.items() for word in words}
_PHRASES = {
    "q": r"n?qx?t?|qy|sterftekans\w*|probabilidad\w* de (muerte|morir|fallec\w+)|probabilita di morte"
    r"|probabilit\w+ (of|de) (death|dying|deces)|(death|mortality) probabilit\w+|quotients? de mortalite"
    r"|sterbewahrscheinlichkeit\w*",
    "m": r"n?mxt?|central (death |mortality )?rates?|death rates (period|cohort) x",
    "survivors": r"l[xy]|survivors?|supervivientes|sopravviventi|survivants|survie|uberlebende|number (alive|living"
    r"|surviving)",
    "improvement": r"improvements?|projection scale|scale (mp|aa|bb|g)",
    "deaths": r"(?<!of )(?<!expected )(death|deces)(?! rates?| probab)|(?<!expected )deaths|dxt|todesfalle|sterbefalle"
    r"|defunciones|fallecidos|decessi|obitos|overledenen|sterfgevallen",
    "exposure": r"exposures?|exposed|exposition|exposicion|esposizione|exposicao|etr|ext|person years",
    "weights": r"weights?",
}
# These count only when nothing above is named: the HMD titles its deaths "France, Total Population, Deaths".
_LESSER_PHRASES = {
    "population": r"populations?|bevolkerung\w*|poblacion|popolazione|populacao|bevolking|au er janvier",
    "other": r"expectancy|expectation|esperance|fertility|fecondite|births|naissances|migra\w+|lapses?",
}
# A column so headed is no count or rate of death, whatever else its heading or the title above it says.
_DERIVED = re.compile(
    r"^(p|p ?[xy]t?)$|\b(survival (probabilit\w+|rates?)|probabilit\w+ (of surviv\w+|de survie)|mu|\u03bc ?x?|mux|force"
    r"|hazard|log|ln|logit|se|sd|std|standard (error|deviation)|variance|confidence|ci|[lu]c[li]|lower|upper"
    r"|margin of error|ratio|lapses?"
    r"|withdrawals?|surrenders?|(exp|expected|fitted|excess) deaths?|death benefits?|deaths? amounts?)\b"
)
SEVERAL_YEARS = re.compile(r"(?<![\d.,a-z])([2-9]|10|n)[_|]?[qm]\W?x", re.IGNORECASE)  # 5qx, over a band of ages
_LETTERS = {"m": "male", "f": "female"}
_SOME_RATE = re.compile(r"\b(rates?|mortality|taux|mortalite)\b")
_PER_WORDS = {"cent": 100, "mille": 1000, "mil": 1000, "thousand": 1000, "million": 10**6}
_POWER = r"1(?:[\s,.']?0){2,6}(?!\d)"


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words, without accents, digits or punctuation.

    >>> words("ReferenceMale_q(x) 2019")
    'reference male qx'
    """
    text = without_accents(text)
    text = re.sub(r"(?<![a-z])([qml])\s?[(_]\s?x(?![a-z])", r"\1x", text, flags=re.IGNORECASE)
    text = re.sub(r"\b([ql]x)([mfh])\b", r"\1 \2", text, flags=re.IGNORECASE)
    text = re.sub(r"^m by ", "mx by ", text)
    return re.sub(r"[\W_\d]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)).lower().strip()


def quantity_in(*texts: str) -> str | None:
    """The quantity named by the first text that names exactly one."""
    for raw, text in zip(texts, map(words, texts), strict=True):
        named = [name for name, phrase in _PHRASES.items() if re.search(rf"\b({phrase})\b", text)]
        if named == ["deaths"] and per_in(raw):
            return None  # a rate, which could be m or q
        if named == ["exposure"] and "initial" in text.split():
            return "initial exposure"
        if not named and not _SOME_RATE.search(text):
            named = [name for name, phrase in _LESSER_PHRASES.items() if re.search(rf"\b({phrase})\b", text)][:1]
        if len(named) == 1:
            return named[0]
    return None


def column_quantity(label: str, *context: str) -> str | None:
    """What a column holds, by its own heading, or else by the titles above it."""
    if (
        _DERIVED.search(words(label))
        or re.match(r"1\s*-\s*q\W?[xy]?\W?$", label)
        or re.search(r"(?<![\d.,])([2-9]|10)[_|]?[qm]\W?x", label, re.IGNORECASE)
    ):
        return "other"
    bare = re.sub(r"\s[(\[].*[)\]]\s*$", "", label)
    if own := _HEADED.get(cells.heading(bare)) or quantity_in(label):
        return "initial exposure" if own == "exposure" and "initial" in words(label) else own
    says_nothing = all(sex_of(word) or word in {"value", "values", "count", "n"} for word in words(label).split())
    inherited = quantity_in(*context)
    return inherited if says_nothing or inherited in {*RATES, "improvement"} else None


def sex_in(*texts: str, letters: Mapping[str, str | None] = _LETTERS) -> str | None:
    """The sex named by the first text that names one. A word outranks a letter: M is also mujeres, or a rate.

    `letters` says what those of this file stand for.

    >>> sex_in("Mujeres (B-2006 M)"), sex_in("qx_M"), sex_in("Table M-70", "Central rates m")
    ('female', 'male', None)
    """
    for text in texts:
        spelled = words(re.sub(r"\b[MF]-\d|\brates? \(?m\b", "", text)).split()
        named = {sex_of(word) for word in spelled if len(word) > 1} & {"male", "female"}
        named = named or {letters[word] for word in spelled if word in letters}
        # France's regulatory tables: TGH05 and TH 00-02 for men, TGF05 and TF 00-02 for women.
        named = named or {sex_of(letter) for letter in re.findall(r"\bTG?([HF]) ?\d\d", text)}
        if len(named) == 1:
            return named.pop()
        if not named and re.search(
            r"\b(unisex|both sexes|for the total population|(period|cohort) x total)\b", words(text)
        ):
            return "total"
    return None


def per_in(label: str, title: str = "") -> float | None:
    """The number of lives that the rates are per, if it is stated.

    >>> per_in("1000 qx"), per_in("", "Quotients pour 100 000"), per_in("q (%)"), per_in("q", "at 2.3% interest")
    (1000.0, 100000.0, 100.0, None)
    """
    for text in (label.lower(), title.lower()):
        stated = rf"(?:(?<![a-z])(?:per|pour|pro|je|por|pr\.?|na|x)|[\u00d7*/])[\s_]*({_POWER})"
        stated += rf"|(?<![\d.])({_POWER})[\s_*\u00d7]*[qm](?![a-wyz])"
        if match := re.search(stated, text):
            return float(re.sub(r"\D", "", match[1] or match[2]))
        if match := re.search(rf"(?<![a-z])(?<!\d )(?:per|pour|pro|por)[\s_]?({'|'.join(_PER_WORDS)})\b", text):
            return float(_PER_WORDS[match[1]])
        if match := re.search(r"10\s*(?:\^|\*\*)\s*-?([2-6])\b|\b1e[+-]?0?([2-6])\b|10\u207b?(\u00b3)", text):
            return 10.0 ** int(match[1] or match[2] or 3)
        if "\u2030" in text or "promille" in text:
            return 1000.0
        unit = unit_in(label) if text == label.lower() else stated_in("" if re.search(r"[:=]\s*\d", title) else title)
        if (share := unit.said.get("share", 1)) > 1 and "%" not in unit.words["share"]:
            return float(share)
        if re.search(r"(?<!\d )\b(percent|pct|prozent|procent|por ciento)\b", text):
            return 100.0
        if re.search(r"(?<![\d\s])\s*%|^\s*%", text):
            return 100.0
    return None
