"""Units as people write them, and what each is in the unit that a field has."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

OWN_UNITS = {"kwh": "kWh", "gbp": "pounds", "price": "pence per kWh", "percent": "per cent", "capacity": "kWh"}
# Of the figures that can be added up. Capacity is in the unit that its message names: kWh/h or kWh/d.
ADDITIVE = ("kwh", "gbp", "capacity")
KWH_PER_THERM = Decimal("29.3071")
_MEASURES = {
    **dict.fromkeys(("sap", "smp_buy", "smp_sell", "premium", "up_to_premium", "large_step"), "price"),
    **dict.fromkeys(("quantity", "minimum", "technical", "sold"), "capacity"),
}

# Each word's power of ten, or None if it has no exact equivalent.
_SCALES = {"k|thousands?|x?1?000s?": 3, "m|mn|mm|millions?": 6, "bn|billions?": 9}
_MONEY = {
    "£|gbp|pounds?(?:sterling)?|sterling": 0,
    "p|pence|gbx": -2,
    r"(?:us)?\$|€|¥|eur|euros?|usd|nok|chf|dollars?|cents?|ct": None,
}
_THERM = "therms?|thm?s?"
_ENERGY = {"kwhs?": 0, "mwhs?": 3, "gwhs?": 6, "twh": 9, _THERM: 0, "m?m?scm|mcm|m3|mmbtu|[gmt]j|[kmg]w": None}
_UNIT = re.compile(
    "(?:in)?(?:(?P<percent>%|percent|pct)(?:pa)?|(?P<first>{0})??(?:of)?(?P<money>{1})?(?P<second>{0})??"
    "(?:(?:/|per|p)?(?P<energy>{2}))?(?P<third>{0})?(?:(?:/|per|p)?(?:(?P<daily>day|d)|(?P<hourly>hour|hr|h)))?)".format(
        *("|".join(words) for words in (_SCALES, _MONEY, _ENERGY))
    )
)


class Scale(NamedTuple):
    """What turns a number into its field's unit: a power of ten, and whether its energy is in therms."""

    power: int = 0
    therms: bool = False


class Unit(NamedTuple):
    """`text` is as it was written. The rest are the words that it is made of."""

    text: str
    scales: tuple[str, ...]
    money: str | None
    energy: str | None
    percent: bool
    hourly: bool
    daily: bool

    @property
    def is_stated(self) -> bool:
        return bool(self.scales or self.money or self.energy or self.percent or self.hourly)

    def is_of(self, measure: str) -> bool:
        """Whether it is the right sort of unit, be it one that can be converted or not."""
        if measure in ("kwh", "capacity"):
            return not (self.money or self.percent)
        if measure == "gbp":
            return not (self.energy or self.percent)
        if measure == "price":
            return not (self.percent or self.scales) and bool(self.money or self.energy in (None, "kwh"))
        return self.percent or not self.is_stated

    def scale(self, measure: str) -> Scale:
        scales = [_power(_SCALES, word) for word in self.scales]
        unstated = -2 if measure == "price" else 0  # a price is in pence, and a sum in pounds
        money = _power(_MONEY, self.money) if self.money else unstated
        energy = _power(_ENERGY, self.energy) if self.energy else 0
        needs_hours = self.hourly and measure != "capacity"
        if not self.is_of(measure) or money is None or energy is None or needs_hours or len(scales) > 1:
            wanted = OWN_UNITS.get(measure, "a plain number")
            raise ValueError(
                f"{self.text[:80]!r} is a unit that cannot be turned exactly into {wanted}. Convert it first."
            )
        if measure == "price":
            return Scale(money + 2 - energy, self.is_therms)
        hundredths = -2 if self.percent and measure != "percent" else 0
        return Scale(money + energy + sum(filter(None, scales)) + hundredths, self.is_therms)

    def scale_or_none(self, measure: str) -> Scale | None:
        try:
            return self.scale(measure)
        except ValueError:
            return None

    @property
    def is_therms(self) -> bool:
        return bool(re.fullmatch(_THERM, self.energy or ""))


def _power(words: dict[str, int] | dict[str, int | None], word: str) -> int | None:
    return next(power for pattern, power in words.items() if re.fullmatch(pattern, word))


def measure_of(field: str) -> str:
    return _MEASURES.get(field) or field.rpartition("_")[2]


def squashed(text: str) -> str:
    """Without case, spaces or any punctuation that is no part of a unit. On an exchange, GBp is pence."""
    text = unicodedata.normalize("NFKC", text[:500]).replace("GBp", "pence").casefold()
    return "".join(c for c in text if c.isalnum() or c in "%/" or unicodedata.category(c) == "Sc")


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    if not (found := _UNIT.fullmatch(re.sub("^ppt$", "p/therm", squashed(text)))):
        return None
    scales = tuple(filter(None, found.group("first", "second", "third")))
    flags = map(bool, found.group("percent", "hourly", "daily"))
    return Unit(text.strip(), scales, found["money"], found["energy"], *flags)


def _named(texts: Iterable[str]) -> list[Unit]:
    return [unit for unit in map(read_unit, texts) if unit and (unit.money or unit.energy or unit.scales)]


def units_in(title: str) -> list[Unit]:
    """Those named in a sentence such as "All figures in £k" or "Prices per therm"."""
    text = re.sub(r"\b([kmg])(?:ilo|ega|iga)watt[- ]hours?", r"\1Wh", title[:500], flags=re.IGNORECASE)
    words = (word.strip("().,:;[]") for word in re.sub(r"\s*(/|\bper\b)\s*", "/", text).replace("_", " ").split())
    parts = (word if read_unit(word) else word.partition("/")[2] for word in words)
    return _named(part for part in parts if not re.fullmatch(r"[a-zA-Z]{1,2}|[0-9,]+", part))


def unit_in_heading(title: str) -> Unit | None:
    """In a heading of any wording: in brackets, as its last words, or anywhere: `Vol (th)`, `rate_gbp_mwh`, `£ due`."""
    words = re.split(r"[\s_]+", re.sub(r"(?<=[a-z])(?=[kKMGT]W[hH]|Therm|GBP)", " ", title[:200]))
    endings = (" ".join(words[at:]) for at in range(len(words)))
    # A letter or two at the end is as likely to be a name, such as Site M.
    worded = (ending for ending in endings if not re.fullmatch("[a-zA-Z]|[0-9]+", ending))
    found = _named(re.findall(r"[(\[]([^)\]]*)", title[:200])) or _named(worded) or units_in(title)
    return found[0]._replace(text=title) if found else None


def scaled(number: Decimal, power: int) -> Decimal:
    sign, digits, exponent = number.as_tuple()
    return Decimal((sign, digits, int(exponent) + power))
