from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table
from linepack_market.exchanges import BoughtBack


class Pool(NamedTuple):
    """One ASEP, or several related ones, with what they can carry on a Day. `aseps` is sorted."""

    gas_day: date
    first_asep: str
    aseps: tuple[str, ...]
    capability_kwh: int
    estimated_delivery_kwh: int | None
    possible_increase_kwh: int
    determined_kwh: int
    estimated_firm_kwh: int | None


class Nomination(NamedTuple):
    gas_day: date
    asep: str
    user: str
    quantity_kwh: int
    document: str | None


class Delivery(NamedTuple):
    gas_day: date
    asep: str
    user: str
    quantity_kwh: int


class InterruptibleRun(NamedTuple):
    """The Day's interruptible auction has been run at this ASEP."""

    gas_day: date
    asep: str


class InterruptibleHolding(NamedTuple):
    gas_day: date
    asep: str
    user: str
    quantity_kwh: int


class Factor(NamedTuple):
    """A curtailment factor that was sent for an ASEP, at this position of the journal."""

    gas_day: date
    asep: str
    position: int
    effective_from: datetime
    factor: Decimal


class WorkedFactor(NamedTuple):
    """The factor that a period last worked out for an ASEP, even if a constraint put 0 in its place."""

    gas_day: date
    asep: str
    factor: Decimal


class Peak(NamedTuple):
    """The most that would have flowed on firm capacity in an ASEP's pool, in any period that bought some back."""

    gas_day: date
    asep: str
    peak_kwh: int


class Lot(NamedTuple):
    """What a User gave up at `asep`, for the Day or month `period`. It bears on overruns at `aseps`."""

    period: str
    position: int
    kind: str
    asep: str
    user: str
    price: str
    quantity_kwh: int
    aseps: tuple[str, ...]


class TopPrice(NamedTuple):
    """The highest price of a bid that was given Available Daily Capacity."""

    gas_day: date
    asep: str
    price: Decimal


class DayHours(NamedTuple):
    """When a Day started and ended, as its first period had it."""

    gas_day: date
    starts_at: datetime
    ends_at: datetime


class StandInRate(NamedTuple):
    """The reserve price that prices a Day's overruns at an ASEP while it has no monthly rate."""

    gas_day: date
    asep: str
    price: Decimal


POOLS = Table("pools", Pool, scope=("gas_day",), key=("first_asep",))
NOMINATIONS = Table("nominations", Nomination, scope=("gas_day",), key=("asep", "user"), group=("asep",))
INTERRUPTIBLE = Table(
    "interruptible_holdings", InterruptibleHolding, scope=("gas_day",), key=("asep", "user"), group=("asep",)
)
DELIVERIES = Table("deliveries", Delivery, scope=("gas_day",), key=("asep", "user"))
INTERRUPTIBLE_RUNS = Table("interruptible_runs", InterruptibleRun, scope=("gas_day",), key=("asep",))
FACTORS = Table("curtailment_factors", Factor, scope=("gas_day",), key=("asep", "position"), group=("asep",))
WORKED_FACTORS = Table("worked_factors", WorkedFactor, scope=("gas_day",), key=("asep",))
PEAKS = Table("peaks", Peak, scope=("gas_day",), key=("asep",))
LOTS = Table("lots", Lot, scope=("period",), key=("position", "kind", "asep", "user", "price"), group=("kind", "asep"))
TOP_PRICES = Table("top_prices", TopPrice, scope=("gas_day",), key=("asep",))
BOUGHT_BACK = Table("bought_back", BoughtBack, scope=("gas_day",), key=("asep",))
DAY_HOURS = Table("day_hours", DayHours, scope=("gas_day",))
STAND_IN_RATES = Table("stand_in_rates", StandInRate, scope=("gas_day",), key=("asep",))
