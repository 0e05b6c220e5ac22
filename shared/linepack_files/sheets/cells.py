"""Every cell is text, as the person who saved the file saw it. A number has all its figures, whatever it shows."""

import re
import unicodedata
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f")) | dict.fromkeys(map(ord, "\xa0\u202f\u2009"), " ")
# Text in quotation marks, an escaped character, a currency, a colour or padding, or a code such as 0 or d.
_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|(general|e[+-]|.)', re.IGNORECASE)
_CODES = frozenset(("general", "e+", "e-", *"0#?.,%@/:ymdhs"))
# Of the text round the digits, with # for them.
_MINUS = re.compile(r"^\W*[-(<\u2212\u2013].*#|#\s*[-\u2212\u2013]\s*$|\bcr\b", re.IGNORECASE)
_LAST_DAY = 10**6


class StoredNumber(str):
    """It has a decimal point, whatever the file's text has. A format may show it rounded to some `places`."""

    places: int | None = None


class StoredDate(str):
    """A workbook's date or time, year first. A spreadsheet makes up the year of a date that is typed without one."""

    shows_year = True


class Unreadable(str):
    """It can give no value, though it will still do for a heading."""

    why = "is partly struck out, raised or in another format, so it is not known what is meant. Type it again."
    # It must not pass for another cell that has the same text.
    __hash__ = object.__hash__


def unreadable(text: object, why: str) -> Unreadable:
    cell = Unreadable(text)
    cell.why = why
    return cell


def visible(text: str) -> str:
    """Without what a person cannot see. A workbook writes a line's end as _x000D_, and that gets into exports."""
    text = re.sub("_x00(0[9ADad]|20)_", " ", text) if "_x00" in text else text
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def normalised(text: str) -> str:
    """With wide digits and the like as plain ones. A footnote's raised or circled number must not become a digit."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFKC", "".join("*" if unicodedata.category(one) == "No" else one for one in text))


def plain(text: str) -> str:
    """In one case, and with single spaces."""
    return " ".join(normalised(text).casefold().split())


def bare(text: str | None) -> str:
    """A heading or a keyword without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, normalised((text or "")[:200]).casefold()))


def quoted(cell: object) -> str:
    return repr(str(cell)[:80])


@lru_cache(maxsize=1024)
def _sections(pattern: str) -> list[list[str]]:
    """For positive numbers and then for negative ones: the text before the digits, their codes, and the text after."""
    sections = [["", "", ""]]
    for *texts, code in _PIECE.findall(pattern[:255] or "general"):
        if code == ";":
            sections.append(["", "", ""])
        elif code.lower() in _CODES:
            sections[-1][1] += code.lower()
        else:
            sections[-1][2 if sections[-1][1] else 0] += "".join(texts) + code
    return sections


def _date(value: float, codes: str, from_1904: bool) -> str:
    """With only the month if it shows no day, since a spreadsheet completes a month with its 1st."""
    epoch = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-30")
    text = str(epoch + timedelta(milliseconds=round(value * 86_400_000)))
    text = text[11:] if value < 1 else text if "d" in codes else text[:7]
    cell = StoredDate(text if "h" in codes else text.removesuffix(" 00:00:00"))
    cell.shows_year = "y" in codes
    return cell


@lru_cache(maxsize=10_000)
def shown(value: float, pattern: str, from_1904: bool = False) -> str:
    (before, codes, after), *others = _sections(pattern)
    is_date = not set(codes).isdisjoint("ymdhs")
    if not abs(value) < 1e15 or (is_date and not (0 <= value < 1 or 367 <= value < _LAST_DAY)):
        return unreadable(value, "holds a number that is too long to be kept exactly, or that cannot be a date.")
    if is_date:
        return _date(value, codes, from_1904)
    # A negative number has a minus unless it has a section of its own, in which a colour passes for one.
    has_own = value < 0 and others and others[0][1] and not re.search(r"\[[^$]", pattern)
    looks_negative = _MINUS.search("{0}#{2}".format(*others[0]) if has_own else f"{before}#{after}")
    if not codes or codes.endswith(",") or (value > 0 and looks_negative) or (has_own and not looks_negative):
        return unreadable(value, f"holds {value:.15g}, which its format hides, scales or negates. Change that.")
    # A workbook keeps 15 significant digits, and what follows is binary noise.
    number = Decimal(format(value, ".15g")).scaleb(2 * codes.count("%"))
    places = len(re.findall("[0#?]", codes.partition(".")[2])) if re.fullmatch("[#0?,.%]+", codes) else None
    # An id keeps the zeros that it is shown with.
    digits = f"{number:0{len(codes)}.{places}f}" if re.fullmatch("[0.]+", codes) else f"{number:f}"
    digits = digits if Decimal(digits) == number else f"{number:f}"
    cell = StoredNumber(f"{before}{digits}{re.sub('(?i) dr$', '', after)}{'%' * codes.count('%')}".strip())
    cell.places = places
    return cell
