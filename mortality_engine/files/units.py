"""What the words of a heading or a title say about its numbers: their unit, period, scale, format and codes."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

_MONTH = r"months|mths?|mos|mo|mnths?|mois|monaten?|meses|mesi|maanden|manader|maneder|miesiac\w*|miesiec\w*"
_YEAR = r"years|yrs?|ans|annees|jahren?|anos|anni|jaren|lat|latach|ar|vuotta"
_A = r"(?:per|pr|a|each|par|pro|im|je|por|al|ao|na)"
# The second half of a compound such as Monatsrente or maandbedrag.
_SUM = r"(?:rent|betrag|beitrag|pr[ae]mi|bedrag|uitkering|pens[ij]o|bel[o\u00f8]|ydelse)\w*"
_IN = r"(?:(?:in|en|em|w|i|x) )?"
_MONEY = (
    r"\u20ac|(?:(?:us|au?|ca?|nz|hk|sg?|nt|r) )?\$|\u00a3|\u00a5|eur|euros?|usd|gbp|chf|cad|aud|jpy|sek|nok|dkk|pln|zar"
    r"|inr|nzd|hkd|sgd|cny|rmb|krw|twd|myr|rm|thb|idr|php|brl|mxn|clp|cop|ars|czk|huf|ron|bgn|isk|try|ils|aed|sar|ngn"
    r"|kes|kr|kron[eo]r|z\u0142|zl|rs|(?:us )?dollars?|pounds(?: sterling)?|sterling|francs|rand|pesos|reais|rupees|yen"
)

# For each aspect, its phrases and what each is worth. The first phrase to match takes the words.
_PHRASES: dict[str, tuple[tuple[str, float], ...]] = {
    # Payments in a year; 0 stands for as many as the row's own frequency.
    "period": (
        (rf"(?:half|semi) ?(?:yearly|annual(?:ly)?)|{_A} half year|semestr(?:iel|al)\w*|halbjahrlich\w*", 2),
        (rf"quarterly|{_A} (?:quarter|trimestre|quartal)|trimestr(?:iel|al)\w*|vierteljahrlich\w*", 4),
        (rf"{_A} (?:kwartaa?l|kvartal)|kwartaln\w+|kvartalsvis|(?:quartals|kwartaal|kvartals){_SUM}", 4),
        (rf"(?:4|four) weekly|(?:{_A}|every) (?:4|four) weeks", 13),
        (
            rf"monthly|{_A} (?:month|mth|mo|mois|monat|mes|mese|maand|man[ae]d)|p ?c? ?m|mthly|mtl|mensu[ae]l\w*"
            r"|mensa(?:l|is)|mensil[ei]|monatlich\w*|maandelijks\w*|miesieczn\w*|manedlig\w*|manatlig\w*|manadsvis"
            rf"|kuukausi\w+|kuukaudessa|(?:monats|maand|man[ae]ds){_SUM}",
            12,
        ),
        (rf"fortnightly|bi ?weekly|{_A} fortnight", 26),
        (rf"weekly|{_A} (?:week|semaine|woche|semana)|p ?w|hebdomadaire|wochentlich\w*|semanal\w*", 52),
        (r"wekelijks\w*|settimanal[ei]|tygodniow\w+|ukentlig\w*|ugentlig\w*|veckovis", 52),
        (rf"{_A} (?:payment|instal?lment)|modal", 0),
        (
            rf"yearly|annual(?:ly|i[sz]ed)?|{_A} (?:year|annum|an|jahr|ano|anno|jaar)|p ?a|annuel\w*|jahrlich\w*"
            r"|anual|annu[ao]|jaarlijks\w*|roczn\w+|arlig\w*",
            1,
        ),
    ),
    # What to divide by to get a rate.
    "share": (
        (rf"{_IN}(?:basis points?|bps?|basispunkten?|points de base|pb)|\u2031", 1e4),
        (rf"{_IN}(?:\u2030|pro ?mill?(?:ea?|ach))|(?:per|pour|por|pr|na) ?(?:mille|mil|thousand|1 ?000(?! 0))", 1e3),
        (
            rf"{_IN}(?:%|per ?cent(?:age|o|uale?|agem)?s?|pct|pro[zcs]ent(?:en|ach|tia)?|proc|pour ?cent(?:age)?"
            r"|por ?ci?ento|porcenta(?:je|gem))",
            100,
        ),
        (r"(?:as an? )?(?:fractions?|decimals?(?! comma| point)|proportion)", 1),
    ),
    # What to multiply by to get single lives, years or units of money.
    "scale": (
        (
            rf"{_IN}(?:millions?|mio|mn|mln|millionen|millones|milioni|miljoen|(?:{_MONEY}) m|m ?(?:{_MONEY}))",
            1e6,
        ),
        (rf"{_IN}lakhs?", 1e5),
        (rf"{_IN}(?:{_MONEY}) (?:k|mil)|{_IN}mil (?:{_MONEY})|x (?:(?:{_MONEY}) )?1 ?000(?! \d)", 1e3),
        (
            rf"{_IN}(?:thousands?|(?<!\d )(?:1 ?)?000(?: s)?(?! \d)|k|[kt] ?(?:{_MONEY})|tsd|tausend\w*|milliers|miles"
            r"|migliaia|milhares|duizend\w*|tys|tysiac\w+|tusen\w*|tusind\w*|tuhat\w*|tuhansi\w+|ths)",
            1e3,
        ),
        (rf"{_IN}hundreds", 100),
        (rf"{_IN}(?:cents|pence|centimes|centimos|centavos|rappen|centesimi|centen)", 0.01),
        (r"(?:in|i|w) (?:cent|[o\u00f8]re|groszach)", 0.01),
    ),
    # How many of the unit make a year.
    "length": (
        (rf"{_IN}(?:{_MONTH})", 12),
        (rf"{_IN}(?:quarters|trimestres|quartalen?)", 4),
        (rf"{_IN}(?:weeks|semaines|wochen|semanas|settimane|weken)", 365.25 / 7),
        (rf"{_IN}(?:days|jours|tagen?|dias|giorni|dagen)", 365.25),
        (rf"{_IN}(?:{_YEAR})", 1),
    ),
    "comma": (("decimal comma", 1), ("decimal point", 0)),
    "money": ((rf"{_IN}(?:{_MONEY})", 1),),
}
_PATTERNS = [
    (aspect, re.compile(rf"(?<!\S)(?:{phrase})(?!\S)"), value)
    for aspect, phrases in _PHRASES.items()
    for phrase, value in phrases
]
_DOLLARS = {"usd", "cad", "aud", "nzd", "hkd", "sgd", "brl", "mxn", "dol"}
_CROWNS = {"kr", "kro", "sek", "nok", "dkk", "isk"}
_SAME_MONEY = {"\u20ac": "eur", "\u00a3": "gbp", "pou": "gbp", "ste": "gbp", "\u00a5": "jpy", "z\u0142": "pln"}
_NEUTRAL = {"period": 1.0, "share": 1.0, "scale": 1.0, "length": 1.0}
_HARMLESS = re.compile(r"(?<!\S)(in|of|the|y|year|n|no|number|count|optional|required|if any|input|value)(?!\S)")
_FOOTNOTE = re.compile(r"(?<!\S)\d(?!\S)")
# The day or year of a figure, as in "at 31/12/2024" or "Dec 2024".
AS_AT = (
    r"(?:(?:as at|as of|at|on|per|au|al|am|zum|stand|ye|fy|q \d) )?(?:\d\d? (?:st |th )?){0,2}"
    r"(?:(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|de[cz])[a-z]* (?:\d\d? )?)?(?:19|20)\d\d(?: \d\d \d\d)?"
)
_CODE = re.compile(r"([^\s=,;()\[\]][^=,;()\[\]]*?)\s*=\s*([^=,;/()\[\]]+?)\s*(?:[,;/)\]]|$|\s(?=\S+\s*=))")
_DAY, _MONTHS, _YEARS = "dd|jj|tt|gg", "mm", "yyyy|aaaa|jjjj|yy|aa|jj"
_DATE_FORMS = {
    "dmy": rf"(?:{_DAY}) ?(?:mmm|mon|{_MONTHS}) ?({_YEARS})|day first",
    "mdy": rf"{_MONTHS} ?dd ?({_YEARS})|month first",
    "ymd": rf"({_YEARS}) ?{_MONTHS} ?(?:{_DAY})|iso",
}
# In a title, a word such as "monthly" is about the numbers only beside a word for them, as in "monthly amounts".
_STATED = re.compile(
    r"\b(amounts?|benefits?|pensions?|premiums?|payments?|annuit\w+|figures?|values?|rates?|montants?|rentes?"
    r"|betrage\w*|renten|importes?|importi|bedragen|terms?|durations?|all|shown|expressed|units?|pension\w+|rentas?|rendit[ae]"
    r"|valor\w+|primas?|primes?|premi\w*|beitrage|uitkeringen|kwot[ay]|renty|emerytury|sk\u0142adki|belopp?|bel\u00f8\w+"
    rf"|taux|tasas?|tass[io]|taxas?|[a-z]+{_SUM})\b"
)
# How often a file is made says nothing of its numbers.
_OF_THE_FILE = re.compile(
    r"\b(monthly|quarterly|weekly) (data )?(extracts?|reports?|runs?|updates?|valuations?|files?|snapshots?|close)\b"
    r"|\b(updated|reviewed|published|produced|extracted|refreshed) (monthly|quarterly|weekly)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unit:
    """What some words say. `rest` holds those that were not understood."""

    said: Mapping[str, float] = field(default_factory=dict)  # by aspect
    words: Mapping[str, str] = field(default_factory=dict)  # the words that said each
    date_order: str = ""  # "dmy", "mdy" or "ymd"
    first_year: int | None = None  # of the century in which two-digit years lie
    codes: Mapping[str, str] = field(default_factory=dict)
    rest: str = ""

    def changes(self, aspect: str) -> bool:
        """Whether this aspect makes the numbers something other than they seem."""
        return self.said.get(aspect, 1) != 1 and aspect in _NEUTRAL

    def over(self, other: "Unit") -> "Unit":
        """This unit, with whatever it leaves unsaid taken from the understood words of `other`."""
        return Unit(
            {**other.said, **self.said},
            {**other.words, **self.words},
            self.date_order or other.date_order,
            self.first_year or other.first_year,
            self.codes or other.codes,
            self.rest,
        )


@lru_cache(maxsize=8192)
def without_accents(text: str) -> str:
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def spaced(text: str) -> str:
    """Lower-case words, numbers and symbols, a space apart. Accents and punctuation go; no letter of any script does.

    >>> spaced("SumAssured_2 (\u20ac'000)/Ann\u00e9e")
    'sum assured 2 \u20ac 000 annee'
    """
    text = without_accents(text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("\u00d7", " x ")
    text = re.sub(r"/\s*(?=(months?|mth|mo|mois|monat|mes|week|quarter|year|an|jahr)\b)", " per ", text)
    return " ".join(re.findall(r"\d+|[^\W\d_]+|[%\u2030\u2031\u20ac$\u00a3\u00a5]", text))


@lru_cache(maxsize=4096)
def unit_in(text: str) -> Unit:
    """What the words that qualify a heading say.

    >>> unit = unit_in("k\u20ac par mois, net")
    >>> unit.said["period"], unit.said["scale"], unit.rest
    (12, 1000.0, 'net')
    """
    codes = {spaced(code): meaning.strip() for code, meaning in _CODE.findall(text)}
    rest, said, words = spaced(_CODE.sub(" ", text)), dict[str, float](), dict[str, str]()
    order, first_year = "", None
    for name, form in _DATE_FORMS.items():
        if not order and (found := re.search(rf"(?<!\S)(?:{form})(?!\S)(?: from (\d{{4}}))?", rest)):
            order, first_year, rest = name, int(found[2]) if found[2] else None, rest.replace(found[0], "")
    for aspect, pattern, value in _PATTERNS:
        if aspect not in said and (found := pattern.search(rest)):
            said[aspect], words[aspect], rest = value, found[0], " ".join(pattern.sub("", rest).split())
    if "as written" in rest:
        said, rest = _NEUTRAL | said, rest.replace("as written", "")
    return Unit(said, words, order, first_year, codes, " ".join(rest.split()))


def currency_of(words: str) -> str:
    """One spelling for each currency. All dollars are one, as are all crowns, since a sign does not say whose."""
    word = words.split()[-1][:3]
    return _SAME_MONEY.get(word, "$" if word in _DOLLARS else "kr" if word in _CROWNS else word)


def unknown_words(unit: Unit) -> str:
    """The words of a unit that were not understood, less those that cannot change a number."""
    # A lone digit marks a footnote, except in "3-monthly" or "6 months".
    is_multiple = unit.changes("period") or unit.changes("length")
    return " ".join(_HARMLESS.sub("", unit.rest if is_multiple else _FOOTNOTE.sub("", unit.rest)).split())


def stated_in(title: str) -> Unit:
    """What a title or a footnote says of the numbers, as "Amounts in thousands" does and "Monthly extract" does not."""
    title = _OF_THE_FILE.sub("extract", title)
    unit, text = unit_in(title), spaced(title)
    about_numbers = _STATED.search(text) or not unknown_words(unit)

    def is_statement(aspect: str, words: str) -> bool:
        if re.search(rf"\d {re.escape(words)}", text) and aspect != "scale":  # "at 3%", "for 12 months"
            return False
        if aspect == "scale" and re.fullmatch(r"k|mn|miles|(1 ?)?000|millions?|thousand|t ?\w{3}", words):
            return not unknown_words(unit) or bool(re.search(r"['\u2019(]000", title)) or words.endswith("eur")
        return bool(about_numbers) or aspect == "scale" or bool(re.match(r"(in|en|em|w|i|per|par|pro|por) ", words))

    kept = {aspect: words for aspect, words in unit.words.items() if is_statement(aspect, words)}
    return Unit({aspect: unit.said[aspect] for aspect in kept}, kept)
