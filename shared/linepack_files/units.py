"""Units as people write them, and what each is in the unit that a field has."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

# Each measure's own unit. Capacity is for each hour or for each Day, as its message says.
OWN_UNITS = {"kwh": "kWh", "gbp": "£", "price": "p/kWh", "percent": "%", "capacity": "kWh"}
ADDITIVE = ("kwh", "gbp", "capacity")
KWH_PER_THERM = Decimal("29.3071")
_MEASURES = {
    **dict.fromkeys(("sap", "smp_buy", "smp_sell", "premium", "up_to_premium", "large_step"), "price"),
    **dict.fromkeys(("quantity", "minimum", "technical", "sold"), "capacity"),
}

# How each unit may be written, its usual name, and its power of ten, which is None if it has no exact equivalent.
_Words = dict[str, tuple[str, int | None]]
_SCALES: _Words = {"k|thousands?|x?1?000s?": ("k", 3), "m|mn|mm|millions?": ("m", 6), "bn|billions?": ("bn", 9)}
_MONEY: _Words = {
    "£|gbp|pounds?(?:sterling)?|sterling": ("£", 0),
    "p|pence|gbx": ("p", -2),
    r"(?:us)?\$|€|¥|eur|euros?|usd|nok|chf|dollars?|cents?|ct": ("another currency", None),
}
_ENERGY: _Words = {
    "kwhs?": ("kWh", 0),
    "mwhs?": ("MWh", 3),
    "gwhs?": ("GWh", 6),
    "twh": ("TWh", 9),
    "therms?|thm?s?": ("therm", 0),
    "m?m?scm|mcm|m3|mmbtu|[gmt]j|[kmg]w": ("another measure", None),
}
_POWERS = dict(pair for words in (_SCALES, _MONEY, _ENERGY) for pair in words.values())
_UNIT = re.compile(
    "(?:in)?(?:(?P<percent>%|percent|pct)(?:pa)?|(?P<first>{0})??(?:of)?(?P<money>{1})?(?P<second>{0})??"
    "(?:(?:/|per|p)?(?P<energy>{2}))?(?P<third>{0})?(?:(?:/|per|p)?(?P<rate>day|d|hour|hr|h))?)".format(
        *("|".join(words) for words in (_SCALES, _MONEY, _ENERGY))
    )
)


class Scale(NamedTuple):
    """What turns a number into its field's unit: a power of ten, and whether its energy is in therms."""

    power: int = 0
    therms: bool = False


class Unit(NamedTuple):
    """The usual names of its parts. `rate` is "h" for each hour, or "d" for each Day."""

    scales: tuple[str, ...] = ()
    money: str = ""
    energy: str = ""
    rate: str = ""
    percent: bool = False

    def __str__(self) -> str:
        first = self.money + "".join(self.scales) if self.money else " ".join((*self.scales, self.energy)).strip()
        return "%" if self.percent else "/".join(filter(None, (first, self.money and self.energy, self.rate)))

    @property
    def is_stated(self) -> bool:
        return bool(self.scales or self.money or self.energy or self.percent or self.rate == "h")

    def is_of(self, measure: str) -> bool:
        """Whether it is the right sort of unit, be it one that can be converted or not."""
        if measure in ("kwh", "capacity"):
            return not (self.money or self.percent)
        if measure == "gbp":
            return not (self.energy or self.percent)
        if measure == "price":
            return not (self.percent or self.scales) and bool(self.money or self.energy)
        return self.percent or not self.is_stated

    def scale(self, measure: str) -> Scale | None:
        """None if it cannot be turned exactly into the measure's own unit, which gives any part that it lacks."""
        money = _POWERS[self.money or ("p" if measure == "price" else "£")]
        energy = _POWERS[self.energy or "kWh"]
        needs_hours = self.rate == "h" and measure != "capacity"
        is_vague = len(self.scales) > 1 or (self.scales and OWN_UNITS.get(measure) == "kWh" and not self.energy)
        if not self.is_of(measure) or money is None or energy is None or needs_hours or is_vague:
            return None
        if measure == "price":
            return Scale(money + 2 - energy, self.energy == "therm")
        hundredths = -2 if self.percent and measure != "percent" else 0
        scales = sum(_POWERS[one] or 0 for one in self.scales)
        return Scale(money + energy + scales + hundredths, self.energy == "therm")


def measure_of(field: str) -> str:
    """One of OWN_UNITS, or "" for a plain number."""
    measure = _MEASURES.get(field) or field.rpartition("_")[2]
    return measure if measure in OWN_UNITS else ""


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """Without case, spaces or any punctuation that is no part of a unit. On an exchange, GBp is pence."""
    text = unicodedata.normalize("NFKC", text[:200]).replace("GBp", "pence").casefold()
    return "".join(c for c in text if c.isalnum() or c in "%/" or unicodedata.category(c) == "Sc")


def _usual(words: _Words, word: str | None) -> str:
    return next(name for pattern, (name, _) in words.items() if re.fullmatch(pattern, word)) if word else ""


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    text = squashed(text).replace("gbp£", "£").replace("£gbp", "£")
    if not (found := _UNIT.fullmatch("p/therm" if text == "ppt" else text)):
        return None
    scales = tuple(_usual(_SCALES, word) for word in found.group("first", "second", "third") if word)
    money, energy = _usual(_MONEY, found["money"]), _usual(_ENERGY, found["energy"])
    return Unit(scales, money, energy, (found["rate"] or "")[:1], bool(found["percent"]))


def _named(texts: Iterable[str]) -> list[Unit]:
    return [unit for unit in map(read_unit, texts) if unit and (unit.money or unit.energy or unit.scales)]


def units_in(title: str) -> list[Unit]:
    """Those named in a sentence such as "All figures in £k" or "Prices per therm"."""
    text = re.sub(r"\b([kmg])(?:ilo|ega|iga)watt[- ]hours?", r"\1Wh", title[:500], flags=re.IGNORECASE)
    text = re.sub(r"\b(thousand|million|x)s? (?:of )?(?=therm|pound|[kmg]wh|1,?000)", r"\1", text, flags=re.IGNORECASE)
    words = (word.strip("().,:;[]") for word in re.sub(r" ?(/|\bper\b) ?", "/", text).replace("_", " ").split())
    parts = (word if read_unit(word) else word.partition("/")[2] for word in words)
    return _named(part for part in parts if not re.fullmatch(r"[a-zA-Z]{1,2}|[0-9,./]+", part))


def unit_in_heading(title: str) -> Unit | None:
    """In a heading of any wording: as its last words, in brackets, or anywhere: `Vol (th)`, `rate_gbp_mwh`, `£ due`."""
    words = re.split(r"[\s_]+", re.sub(r"(?<=[a-z])(?=[kKMGT]W[hH]|Therm|GBP)", " ", title[:200]))[-6:]
    endings = (" ".join(words[at:]) for at in range(len(words)))
    # A letter or a number at the end is as likely to be a name, such as Site M.
    worded = (ending for ending in endings if not re.fullmatch("[a-zA-Z]|[0-9]+", ending))
    found = _named(worded) or _named(re.findall(r"[(\[]([^)\]]*)", title[:200])) or units_in(title)
    return found[0] if found else None
