"""Units as people write them, and what each is in the unit that a field has."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

OWN_UNITS = {"kwh": "kWh", "gbp": "pounds", "price": "pence per kWh", "percent": "per cent"}
_PRICES = ("sap", "smp_buy", "smp_sell")

# Each word's power of ten, or None if it has no exact equivalent.
_SCALES = {"k|thousands?|x?1?000s?": 3, "m|mn|mm|millions?": 6, "bn|billions?": 9}
_MONEY = {
    "£|gbp|pounds?(?:sterling)?|sterling": 0,
    "p|pence|gbx": -2,
    r"(?:us)?\$|€|¥|eur|euros?|usd|nok|chf|dollars?|cents?|ct": None,
}
_ENERGY = {"kwhs?": 0, "mwhs?": 3, "gwhs?": 6, "twh": 9, "therms?|thm?s?|m?m?scm|mcm|m3|mmbtu|[gmt]j|[kmg]w": None}
_UNIT = re.compile(
    "(?:in)?(?:(?P<percent>%|percent|pct)(?:pa)?|(?P<first>{0})??(?:of)?(?P<money>{1})?(?P<second>{0})??"
    "(?:(?:/|per|p)?(?P<energy>{2}))?(?P<third>{0})?(?:(?:/|per|p)?(?:day|d|(?P<hourly>hour|hr|h)))?)".format(
        *("|".join(words) for words in (_SCALES, _MONEY, _ENERGY))
    )
)


class Unit(NamedTuple):
    """`text` is as it was written. The rest are the words that it is made of."""

    text: str
    scales: tuple[str, ...]
    money: str | None
    energy: str | None
    percent: bool
    hourly: bool

    @property
    def is_stated(self) -> bool:
        return bool(self.scales or self.money or self.energy or self.percent or self.hourly)

    def is_of(self, measure: str) -> bool:
        """Whether it is the right sort of unit, be it one that can be converted or not."""
        if measure == "kwh":
            return not (self.money or self.percent)
        if measure == "gbp":
            return not (self.energy or self.percent)
        if measure == "price":
            return not (self.percent or self.scales) and bool(self.money or self.energy in (None, "kwh"))
        return self.percent or not self.is_stated

    def power(self, measure: str) -> int:
        """The power of ten that turns a number in this unit into one in the measure's own."""
        scales = [_power(_SCALES, word) for word in self.scales]
        money = _power(_MONEY, self.money) if self.money else -2 * (measure == "price")
        energy = _power(_ENERGY, self.energy) if self.energy else 0
        if not self.is_of(measure) or money is None or energy is None or self.hourly or len(scales) > 1:
            wanted = OWN_UNITS.get(measure, "a plain number")
            raise ValueError(
                f"{self.text[:80]!r} is a unit that cannot be turned exactly into {wanted}. Convert it first."
            )
        if measure == "price":
            return money + 2 - energy
        return money + energy + sum(filter(None, scales)) - 2 * (self.percent and measure != "percent")


def _power(words: dict[str, int] | dict[str, int | None], word: str) -> int | None:
    return next(power for pattern, power in words.items() if re.fullmatch(pattern, word))


def measure_of(field: str) -> str:
    return "price" if field in _PRICES else field.rpartition("_")[2]


def squashed(text: str) -> str:
    """Without case, spaces or any punctuation that is no part of a unit. On an exchange, GBp is pence."""
    text = unicodedata.normalize("NFKC", text[:500]).replace("GBp", "pence").casefold()
    return "".join(c for c in text if c.isalnum() or c in "%/" or unicodedata.category(c) == "Sc")


@lru_cache(maxsize=1024)
def read_unit(text: str) -> Unit | None:
    if not (found := _UNIT.fullmatch(squashed(text))):
        return None
    scales = tuple(filter(None, found.group("first", "second", "third")))
    return Unit(text.strip(), scales, found["money"], found["energy"], bool(found["percent"]), bool(found["hourly"]))


def units_in(title: str) -> list[Unit]:
    """Those named in a sentence such as "All figures in £k"."""
    text = re.sub(r"\b([kmg])(?:ilo|ega|iga)watt[- ]hours?", r"\1Wh", title[:500], flags=re.IGNORECASE)
    words = (word.strip("().,:;[]") for word in re.sub(r"\s*(/|\bper\b)\s*", "/", text).split())
    units = (read_unit(word) for word in words if not re.fullmatch(r"[a-zA-Z]{1,2}|[0-9,]+", word))
    return [unit for unit in units if unit and (unit.money or unit.energy or unit.scales)]


def scaled(number: Decimal, power: int) -> Decimal:
    sign, digits, exponent = number.as_tuple()
    return Decimal((sign, digits, int(exponent) + power))
