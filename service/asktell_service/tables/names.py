"""Column names and units, as people write them."""

import re
import unicodedata

CURRENCIES = "$€£¥"
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\])", re.DOTALL)
# As East Asian keyboards type them.
_WIDE_BRACKETS = str.maketrans("（）［］【】", "()[][]")
_NAME_THEN_WORD = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_]+|(?=[%°]))(\S+)", re.DOTALL)
_SIMPLE_UNIT = (
    r"(?:[pnuμmcdhkMG]?(?:m|g|s|l|L|M|mol|Pa|bar|V|A|W|Hz|J|N|S|Ω|T|F|eV|Torr)"
    rf"|(?:wt|vol|mol|at)?%|K|C|h|d|min|rpm|psi|atm|ppm|ppb|eq|sccm|dB|rad|°|[{CURRENCIES}])(?:\^?-?[123])?"
)
_UNIT = re.compile(rf"(?:1|{_SIMPLE_UNIT})(?:[/·*]{_SIMPLE_UNIT})+|{_SIMPLE_UNIT}")
_SPELLINGS = {
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "C": "°c degc celsius oc",
    "F": "°f degf fahrenheit",
    "K": "kelvin",
    "%": "percent pct",
    "eq": "equiv equivalents",
    "°": "deg degree degrees",
    "$": "usd dollar dollars",
    "€": "eur euro euros",
    "£": "gbp",
    "¥": "jpy cny",
}
_SYMBOLS = {spelling: symbol for symbol, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FACTOR_LETTER = re.compile(r"^[A-Z]: ?(?=[^\W\d]\w|[a-z])")
_GAPS = re.compile(r"[\s_.\-\u200b]+")


def folded(name: str) -> str:
    """Alike for `Flow rate`, `flow_rate` and R's `flow.rate`."""
    return _GAPS.sub("", unicodedata.normalize("NFKC", name).casefold())


def loose_spelling(choice: str) -> str:
    """Alike for `KOAc`, `KOAC`, `KOAc.` and the same in full-width letters."""
    return " ".join(unicodedata.normalize("NFKC", choice).casefold().split()).removesuffix(".")


def without_factor_letter(header: str) -> str:
    """Design-Expert writes `A:Temp`."""
    return _FACTOR_LETTER.sub("", header)


def split_unit(header: str) -> tuple[str, str | None]:
    """`Flow (mL/min)`, `Flow [mL/min]` and `Flow / mL/min` as a name and a unit."""
    if len(header) <= 300:
        if match := _NAME_AND_UNIT.fullmatch(header.translate(_WIDE_BRACKETS)):
            return header[: match.end(1)], (match[2] or match[3] or "").strip() or None
        if (match := _NAME_THEN_WORD.fullmatch(header)) and is_unit(match[2]):
            return match[1], match[2]
    return header, None


def ends_in_bracket(header: str) -> bool:
    return header[-1:].translate(_WIDE_BRACKETS) in (")", "]")


def is_unit(text: str) -> bool:
    """Whether it is a common physical unit."""
    return len(text) <= 30 and bool(_UNIT.fullmatch(_symbols(text)))


def is_unit_in_any_case(text: str) -> bool:
    """For a place where a unit is expected, as in `TIME (MIN)`."""
    return is_unit(text) or is_unit(text.lower())


def same_unit(one: str, other: str) -> bool:
    # Letter case is free, since headers are often typed in capitals, except where it tells milli from mega.
    one, other = _symbols(one), _symbols(other)
    if one.casefold() != other.casefold():
        return False
    return not (one[1:] == other[1:] and {one[:1], other[:1]} == {"m", "M"})


def _symbols(unit: str) -> str:
    text = re.sub(r"[\s.]", "", unicodedata.normalize("NFKC", unit.strip("()[] "))).replace("μ", "u")
    return "/".join(_SYMBOLS.get(part.casefold(), part) for part in text.split("/")).replace("mol/L", "M")
