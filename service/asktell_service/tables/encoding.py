"""Finds the encoding of a text file."""

import codecs
import json
import re
from collections.abc import Collection
from typing import NamedTuple

from asktell_service.errors import invalid, quoted

WESTERN = "cp1252"
# What Excel and instruments write in other locales. A file does not say which: the study's own words do.
CODE_PAGES = (WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp1255", "cp1256", "cp874")
CODE_PAGES_LESS_LIKELY = ("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r")
SAMPLE_BYTES = 2**18
# Western text has few accents in a row, and no symbol inside a word. Another script, misread, has both.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0]{4}|[¨¦¯¸][^\x00-\x7f]"
    r"|[\x80-\x9f]|[A-Za-zÀ-ÿ][ƒ†‡ˆ‰˜¢¤¥¦¨¬¯¸¹¿][A-Za-zÀ-ÿ]|(?:[^\x00-\x7f\xa0À-ÿ][@-~À-ÿ]){3}"
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# As in browsers, the five bytes that Windows-1252 leaves out stand for themselves.
_WESTERN_LETTERS = "".join(bytes([byte]).decode(WESTERN, "ignore") or chr(byte) for byte in range(256))


class Decoded(NamedTuple):
    text: str
    encoding: str
    guessed: bool = False


def decode(data: bytes, encoding: str | None, words: Collection[str]) -> Decoded:
    """`words` are expected in the text, and tell one code page from another."""
    marked = json.detect_encoding(data[:4])
    if marked != "utf-8" and marked != "utf-8-sig":
        return Decoded(_strictly(data, marked), marked.upper()[:6])
    if encoding and marked == "utf-8":
        return Decoded(_strictly(data, encoding), encoding)
    try:
        return Decoded(data.decode("utf-8-sig"), "UTF-8")
    except UnicodeError:
        pass
    if page := _page_that_spells(words, data[:SAMPLE_BYTES]):
        return Decoded(data.decode(page, "replace"), page)
    if mostly := _mostly_utf8(data):
        return Decoded(mostly, "UTF-8 with some Windows-1252", guessed=True)
    return Decoded(codecs.charmap_decode(data, "strict", _WESTERN_LETTERS)[0], "Windows-1252", guessed=True)


def looks_misread(text: str) -> bool:
    """For text whose encoding was guessed."""
    return bool(_NOT_WESTERN.search(text))


def _strictly(data: bytes, encoding: str) -> str:
    try:
        # These are codecs, but of no file; punycode takes quadratic time.
        if codecs.lookup(encoding).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape", "utf-7"):
            raise LookupError
        return data.decode(encoding)
    except UnicodeError:
        raise invalid("encoding", f"The file is not text in {encoding}. Save it as CSV UTF-8.") from None
    except (LookupError, ValueError):
        raise invalid("encoding", f"{quoted(encoding)} is not known. Name one such as cp1251 or shift_jis.") from None


def _page_that_spells(words: Collection[str], sample: bytes) -> str | None:
    telling = [word.casefold() for word in words if not word.isascii()][:200]

    def found(page: str) -> int:
        text = sample.decode(page, "replace").casefold()
        return sum(word in text for word in telling)

    if not telling:
        return None
    best = max(("utf-8", *CODE_PAGES, *CODE_PAGES_LESS_LIKELY), key=found)
    return best if found(best) and best not in ("utf-8", WESTERN) else None


def _mostly_utf8(data: bytes) -> str | None:
    """A UTF-8 file to which an older program added a few letters."""
    valid = data.decode("utf-8", "ignore")
    stray = len(data) - len(valid.encode())
    if len(valid) - len(valid.encode("ascii", "ignore")) < stray and not data.startswith(codecs.BOM_UTF8):
        return None
    text = data.decode("utf-8-sig", "surrogateescape")
    return _STRAY_BYTE.sub(lambda byte: _WESTERN_LETTERS[ord(byte[0]) - 0xDC00], text)
