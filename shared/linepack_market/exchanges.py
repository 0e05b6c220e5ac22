"""What services tell each other about a journal entry. Each kind of part is a row type, sent in small runs."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Literal, NamedTuple

from msgspec import Struct

from linepack_contracts.base import Step
from linepack_contracts.results import Why
from linepack_domain.money import Exact
from linepack_machine.context import Context, replaceable

LotKind = Literal["buy_back", "constraint", "match", "trade"]


class PoolNeed(NamedTuple):
    """Capacity to surrender: a pool of the period, and its Firm Capacity Shortfall."""

    aseps: tuple[str, ...]
    shortfall_kwh: int
    step: Step


class UnfilledBid(Struct, frozen=True, array_like=True, gc=False):
    """Capacity to surrender: what a bid still wants. `implied_hours` is 0 where it takes no rate test."""

    order: int
    user: str
    asep: str
    price: Decimal
    quantity_kwh: int
    minimum_kwh: int
    submitted_kwh: int
    implied_hours: int


class DailyChange(NamedTuple):
    """Either way between capacity and surrender: a change to a User's firm holding for the period's Day."""

    asep: str
    user: str
    allocated_kwh: int
    surrendered_kwh: int


class MatchedBid(NamedTuple):
    """Surrender to capacity: how a bid fared against the offers below its price. `why` is given if it got nothing."""

    order: int
    matched_kwh: int
    why: Why | None
    step: Step


class TradedHolding(NamedTuple):
    """Trade to capacity and surrender: a change to a User's firm holding for every Day of a month."""

    month: str
    asep: str
    user: str
    change_kwh: int


class SettledDay(NamedTuple):
    """Tolerance to credit and incentive: a User's whole figures for a Day."""

    gas_day: date
    user: str
    imbalance_kwh: int
    throughput_kwh: int
    charged_gbp: Decimal


class MonthlyRate(NamedTuple):
    """Surrender to capacity: an ASEP's Applicable Daily Rate."""

    month: str
    asep: str
    price: Decimal


class BuyBack(NamedTuple):
    """Surrender to capacity: what a Day's Shortfalls took from the offers at one ASEP and price."""

    gas_day: date
    asep: str
    price: Decimal
    quantity_kwh: int


class Compensated(NamedTuple):
    """Surrender to capacity: a User's quantities in the standing constraints at an ASEP, and what they paid it."""

    asep: str
    user: str
    quantity_kwh: int
    paid_gbp: Decimal


class BoughtBack(NamedTuple):
    """Surrender to capacity: all that a Day's Shortfalls have taken from the offers at an ASEP."""

    gas_day: date
    asep: str
    quantity_kwh: int


class FirmEstimate(NamedTuple):
    """Capacity to surrender: a step in the firm estimate behind a pool's Shortfall."""

    aseps: tuple[str, ...]
    step: Step


class Gaps(NamedTuple):
    """To billing: how many gaps a service has for a close, and the first of them in words."""

    total: int
    first: tuple[str, ...]


class BalancingMonth(NamedTuple):
    """Tolerance to billing: a month's reported balancing cost, and its charges to date."""

    balancing_cost_gbp: Decimal
    imbalance_gbp: Decimal
    tolerance_shortfall_gbp: Decimal
    balancing_neutrality_gbp: Decimal


class Invoiced(NamedTuple):
    """Credit to billing: a User's balancing charges for a month are on standing invoices up to this position."""

    month: str
    user: str
    position: int


class BilledDay(NamedTuple):
    """Billing to credit: what a balancing bill has taken of a User's charges for a Day."""

    user: str
    bill_id: str
    gas_day: date
    amount_gbp: Decimal


class GivenUp(NamedTuple):
    """Surrender or trade to capacity: a lot, which a User was paid to give up. `price` is exact, such as `5/3`."""

    kind: LotKind
    asep: str
    user: str
    price: str
    quantity_kwh: int


@replaceable
def tell_lot(ctx: Context, kind: LotKind, asep: str, user: str, quantity_kwh: int, price: Exact) -> None:
    ctx.tell(GivenUp(kind, asep, user, str(Fraction(price)), quantity_kwh))
