"""The products that `bid.submitted` is for. The messages, the timetable and the pages all follow from these."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import time
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple

from pydantic import GetPydanticSchema
from pydantic_core import core_schema

if TYPE_CHECKING:
    from linepack_contracts.parameters import Parameters


class DayGates(NamedTuple):
    """Bids are taken from the start of an earlier Day, until a clock time on the Day or the one before."""

    opens_days_before: int
    closes: time
    closes_days_before: int


class RoundGates(NamedTuple):
    """Bids are taken on each invitation date. If it `opens_early`, they are also taken on the days leading up to it."""

    opens: time
    closes: time
    opens_early: bool = False


class Runs(NamedTuple):
    """The timetable runs the product after a message of the type `opened_by`. `rank` orders runs that coincide."""

    title: str
    rank: int
    opened_by: str


@dataclass(frozen=True, kw_only=True)
class Product:
    """`place` and `period` name the fields that say where and when a bid is for, and `options` any others it may have.

    One that is sold `in_periods` keeps its bids from one period to the next; any other is run at each gate.
    `reserve_price` names the ASEP's price that a bid must meet.
    """

    period: ClassVar[str]
    name: str
    title: str
    meaning: str
    place: Literal["asep", "direction"]
    runs: Runs | None
    options: tuple[Literal["minimum_kwh", "kind"], ...] = ()
    of_offers: bool = False
    in_periods: bool = False
    reserve_price: Literal["reserve_price", "interruptible_reserve_price"] | None = None
    prices_of_all_bids: bool = False

    @property
    def noun(self) -> str:
        return "offer" if self.of_offers else "bid"

    @cached_property
    def bid_fields(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The fields that a bid needs, and those that it may not have."""
        needed = (self.place, self.period)
        others = ("asep", "direction", "gas_day", "month", "kind", "minimum_kwh")
        return needed, tuple(name for name in others if name not in needed + self.options)


@dataclass(frozen=True, kw_only=True)
class DailyProduct(Product):
    period = "gas_day"
    gates: Callable[["Parameters"], DayGates]


@dataclass(frozen=True, kw_only=True)
class MonthlyProduct(Product):
    """`offered_in` is the type of the notice that gives its invitation dates."""

    period = "month"
    gates: Callable[["Parameters"], RoundGates]
    offered_in: str


DAILY_CAPACITY = DailyProduct(
    name="daily_capacity",
    title="Daily capacity",
    meaning="The firm right to put gas in at an entry point for one Day.",
    place="asep",
    options=("minimum_kwh", "kind"),
    gates=lambda given: DayGates(given.capacity_window_days, given.capacity_bids_close, 0),
    runs=Runs("Next period of daily capacity and surrender", 40, "capability.declared"),
    in_periods=True,
    reserve_price="reserve_price",
)
INTERRUPTIBLE_CAPACITY = DailyProduct(
    name="interruptible_capacity",
    title="Interruptible capacity",
    meaning="The same right, but the transporter may cut it back.",
    place="asep",
    options=("minimum_kwh",),
    gates=lambda given: DayGates(given.capacity_window_days, given.interruptible_close, 1),
    runs=Runs("Auction of interruptible capacity", 50, "capability.declared"),
    reserve_price="interruptible_reserve_price",
)
DAILY_SURRENDER = DailyProduct(
    name="daily_surrender",
    title="Surrender of capacity",
    meaning="Sell back firm capacity that you hold for a Day. You are paid.",
    place="asep",
    options=("minimum_kwh", "kind"),
    gates=DAILY_CAPACITY.gates,
    runs=None,  # offers are selected in the periods of daily capacity
    of_offers=True,
    in_periods=True,
)
DAILY_TOLERANCE = DailyProduct(
    name="daily_tolerance",
    title="Daily tolerance",
    meaning="Room to be out of balance on one Day without paying the worse price.",
    place="direction",
    gates=lambda given: DayGates(given.daily_tolerance_window_days, given.daily_tolerance_close, 1),
    runs=Runs("Auction of daily tolerance", 60, "demand.published"),
)
MONTHLY_TOLERANCE = MonthlyProduct(
    name="monthly_tolerance",
    title="Monthly tolerance",
    meaning="Room to be out of balance on every Day of a month.",
    place="direction",
    gates=lambda given: RoundGates(given.monthly_tolerance_open, given.monthly_tolerance_close, opens_early=True),
    runs=Runs("Round of monthly tolerance", 30, "tolerance.invited"),
    offered_in="tolerance.offered",
)
CAPACITY_TRADE = MonthlyProduct(
    name="capacity_trade",
    title="Monthly capacity by trade",
    meaning="Capacity at a sold-out entry point for a whole month.",
    place="asep",
    options=("minimum_kwh",),
    gates=lambda given: RoundGates(given.trade_bids_open, given.trade_bids_close),
    runs=Runs("Round of trade", 20, "trade.invited"),
    offered_in="trade.offered",
    reserve_price="reserve_price",
    prices_of_all_bids=True,
)

# By name. A service from another package adds its own when it is loaded, before any message is read.
PRODUCTS: dict[str, Product] = {
    product.name: product
    for product in (
        DAILY_CAPACITY,
        INTERRUPTIBLE_CAPACITY,
        DAILY_SURRENDER,
        DAILY_TOLERANCE,
        MONTHLY_TOLERANCE,
        CAPACITY_TRADE,
    )
}


def is_offer(name: object) -> bool:
    """False for anything that is no product's name."""
    return name in PRODUCTS and PRODUCTS[str(name)].of_offers


def _names_where(wanted: Callable[[Product], object]) -> GetPydanticSchema:
    return GetPydanticSchema(
        lambda *_: core_schema.literal_schema([one.name for one in PRODUCTS.values() if wanted(one)])
    )


ProductName = Annotated[str, _names_where(lambda product: True)]
RunProductName = Annotated[str, _names_where(lambda product: product.runs)]
MonthlyProductName = Annotated[str, _names_where(lambda product: product.period == "month")]
