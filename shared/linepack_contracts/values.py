"""The values that messages are made of, each with the limits that keep it storable and exact."""

import re
from datetime import UTC, date, datetime, time
from decimal import Context, Decimal
from functools import lru_cache, partial
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, StringConstraints, WithJsonSchema

MAX_KWH = 10**13
MAX_PRICE = 10**6
MAX_GBP = 10**13
MAX_RATIO = 10**6
MAX_NAME_LENGTH = 200
MAX_DECIMAL_LENGTH = 100
FIRST_YEAR, LAST_YEAR = 1900, 2099

_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)")
_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_MONTH = re.compile(r"(19|20)[0-9]{2}-(0[1-9]|1[0-2])")
_CLOCK = re.compile(r"([01][0-9]|2[0-3]):[0-5][0-9](:00)?")
_INSTANT = re.compile(_DAY.pattern + r"[Tt ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?([Zz]|[+-][0-9]{2}(:?[0-9]{2})?)")
_WIDE = Context(prec=60)


def _decimal(value: object, places: int, lowest: int, highest: int, padded: bool = True) -> Decimal:
    # A book's prices repeat, and are nearly always short text.
    if type(value) is str and len(value) < 20:
        return _fit_cached(value, places, lowest, highest, padded)
    if isinstance(value, bool) or not isinstance(value, str | int | Decimal):
        raise ValueError('must be a decimal number, such as "0.05"')
    return _fit(value, places, lowest, highest, padded)


def _fit(value: str | int | Decimal, places: int, lowest: int, highest: int, padded: bool) -> Decimal:
    # The pattern's time grows with the square of a long run of digits.
    if isinstance(value, str) and not (len(value) <= MAX_DECIMAL_LENGTH and _DECIMAL.fullmatch(value)):
        raise ValueError('must be a decimal number, such as "0.05"')
    number = Decimal(value)
    if not number.is_finite() or not lowest <= number <= highest:
        raise ValueError(f"must be from {lowest:,} to {highest:,}")
    fitted = _WIDE.quantize(number, Decimal((0, (1,), -places)))
    if fitted != number:
        raise ValueError(f"must have at most {places} decimal places")
    fitted = _WIDE.plus(fitted)  # turns -0 into 0
    return fitted if padded else Decimal(format(_WIDE.normalize(fitted), "f"))


_fit_cached = lru_cache(maxsize=16_384)(_fit)


def _whole(value: object) -> object:
    """JSON may spell a whole number 1e6 or 1000000.0."""
    if type(value) is Decimal and value.is_finite() and value.adjusted() < 30 and value == value.to_integral_value():
        return int(value)
    return value


@lru_cache(maxsize=4096)
def _read_day(text: str) -> date:
    if not _DAY.fullmatch(text):
        raise ValueError("must be a date, such as 2001-01-15")
    day = date.fromisoformat(text)
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"must be in the years {FIRST_YEAR} to {LAST_YEAR}")
    return day


def _day(value: object) -> date:
    return value if type(value) is date and FIRST_YEAR <= value.year <= LAST_YEAR else _read_day(str(value))


def _month(value: object) -> str:
    if not isinstance(value, str) or not _MONTH.fullmatch(value):
        raise ValueError(f"must be a month in the years {FIRST_YEAR} to {LAST_YEAR}, such as 2001-01")
    return value


def _clock(value: object) -> time:
    if not isinstance(value, str | time) or not _CLOCK.fullmatch(str(value)):
        raise ValueError('must be a clock time, such as "06:00"')
    return time.fromisoformat(str(value))


def read_instant(value: object) -> datetime:
    """An RFC 3339 instant, in UTC. As ISO 8601 allows, the seconds and the offset's colon may be left out."""
    if not isinstance(value, str) or not _INSTANT.fullmatch(value):
        raise ValueError("must be a time with an offset, such as 2001-01-14T12:30:00Z")
    _read_day(value[:10])
    return datetime.fromisoformat(value.upper()).astimezone(UTC)


@lru_cache(maxsize=1024)
def write_instant(instant: datetime) -> str:
    return instant.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _no_nul(value: object) -> object:
    if isinstance(value, str) and "\0" in value:
        raise ValueError("must not contain the NUL character")
    return value


def _price_limit(value: object) -> Decimal | str:
    """The journal drops a null, so the lack of a limit is a word."""
    return "none" if value in (None, "none") else _decimal(value, places=4, lowest=0, highest=MAX_PRICE)


def _exact(places: int, lowest: int, highest: int, *, padded: bool = True) -> BeforeValidator:
    """The readers of tables find a field's places and its lowest value in these keywords."""
    return BeforeValidator(partial(_decimal, places=places, lowest=lowest, highest=highest, padded=padded))


def _described(what: str) -> WithJsonSchema:
    return WithJsonSchema({"type": ["string", "number"], "pattern": f"^{_DECIMAL.pattern}$", "description": what})


PLAIN = PlainSerializer(lambda number: format(number, "f"), return_type=str, when_used="json")

Name = Annotated[
    str, StringConstraints(strict=True, min_length=1, max_length=MAX_NAME_LENGTH), BeforeValidator(_no_nul)
]
Words = Annotated[str, StringConstraints(strict=True, max_length=2000, pattern=r"\S"), BeforeValidator(_no_nul)]
Reference = Annotated[
    Name | None, Field(description="Such as a bank's. A message that repeats one which was taken is rejected")
]
Flag = Annotated[bool, Field(strict=True)]
Kwh = Annotated[int, Field(strict=True, ge=0, le=MAX_KWH), BeforeValidator(_whole)]
SignedKwh = Annotated[int, Field(strict=True, ge=-MAX_KWH, le=MAX_KWH), BeforeValidator(_whole)]
GasYear = Annotated[int, Field(strict=True, ge=FIRST_YEAR, le=LAST_YEAR), BeforeValidator(_whole)]
Version = Annotated[int, Field(strict=True, ge=0, le=10**9), BeforeValidator(_whole)]
Price = Annotated[Decimal, _exact(4, 0, MAX_PRICE), _described("pence per kWh, at most 4 places, not negative")]
FinePrice = Annotated[
    Decimal,
    _exact(8, 0, MAX_PRICE, padded=False),
    PLAIN,
    _described("pence or euro cents for one kWh/Day for one Day, at most 8 places, not negative"),
]
SignedPrice = Annotated[Decimal, _exact(4, -MAX_PRICE, MAX_PRICE), _described("pence per kWh, at most 4 places")]
PriceLimit = Annotated[
    Decimal | Literal["none"],
    BeforeValidator(_price_limit),
    WithJsonSchema({"type": ["string", "number", "null"], "pattern": f"^(none|{_DECIMAL.pattern})$"}),
]
Gbp = Annotated[Decimal, _exact(2, 0, MAX_GBP), _described("pounds, at most 2 places, not negative")]
SignedGbp = Annotated[Decimal, _exact(2, -MAX_GBP, MAX_GBP), _described("pounds, at most 2 places")]
Ratio = Annotated[Decimal, _exact(12, 0, MAX_RATIO, padded=False), PLAIN, _described("at most 12 places, not negative")]
SignedRatio = Annotated[
    Decimal, _exact(12, -MAX_RATIO, MAX_RATIO, padded=False), PLAIN, _described("at most 12 places")
]
Day = Annotated[date, BeforeValidator(_day)]
Month = Annotated[str, BeforeValidator(_month), WithJsonSchema({"type": "string", "pattern": f"^{_MONTH.pattern}$"})]
Clock = Annotated[
    time,
    PlainValidator(_clock),
    PlainSerializer(lambda clock: f"{clock:%H:%M}", return_type=str, when_used="json"),
    WithJsonSchema({"type": "string", "pattern": f"^{_CLOCK.pattern}$", "description": "UK local time"}),
]

Direction = Literal["surplus", "deficit"]
Ledger = Literal["balancing", "capacity"]
BidKind = Literal["fixed", "reducing"]

DIRECTIONS: tuple[Direction, ...] = ("surplus", "deficit")
