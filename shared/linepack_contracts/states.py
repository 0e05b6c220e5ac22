"""What the rule services say that they hold, for the console and the gateway to show.

These are no results, and no part of the public contract. They travel on a private topic, and each replaces the last one
about the same subject. A User may see those that name it, and those that are `public`.
"""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import ClassVar, Literal

from linepack_contracts.base import Open
from linepack_contracts.interconnection import PlanStep
from linepack_contracts.interconnection_results import PlainDecimal
from linepack_contracts.notices import TransferTerms
from linepack_contracts.results import PoolFigures
from linepack_contracts.values import Ledger


class Held(Open):
    """Something that a service holds. It is found by any `user`, place, and Day or Days that it has."""

    public: ClassVar[bool] = False


class MonthlyCapacity(Held):
    """On a Day with no `DailyCapacity`, this is all that the User holds at the ASEP."""

    user: str
    asep: str
    month: str
    quantity_kwh: int


class DailyCapacity(Held):
    """`factor` is the mean curtailment factor, to 4 places."""

    user: str
    asep: str
    gas_day: date
    monthly_kwh: int
    bought_kwh: int = 0
    surrendered_kwh: int = 0
    transferred_kwh: int = 0
    firm_kwh: int
    constrained_kwh: int = 0
    interruptible_kwh: int = 0
    factor: Decimal = Decimal("1.0000")
    entitlement_kwh: int
    nominated_kwh: int | None = None
    delivered_kwh: int | None = None


class PoolNow(PoolFigures, Held):
    """Where a pool stands after the latest message, and so what its next period would start from."""


class StandingConstraint(Held):
    """`users` gives each one's quantity in all the declarations that stand at the ASEP."""

    gas_day: date
    asep: str
    users: dict[str, int]


class TransferNow(TransferTerms, Held):
    """A transfer as its party `user` has it. `stage` is notified, confirmed, cancelled, lapsed or elected.

    A notice can be confirmed until `confirm_by`, and a transfer that has lapsed can be elected until `elect_until`.
    """

    confirm_by: datetime
    lapses_from: date | None = None
    elect_until: datetime | None = None


class CapacityTransferNow(TransferNow):
    """Of firm capacity at an `asep`."""


class ToleranceTransferNow(TransferNow):
    """Of tolerance in a `direction`."""


class IpTransferNow(TransferNow):
    """Of firm capacity at a `point`. `quantity` is in its `unit`, and `quantity_kwh` is that for a Day of 24 hours."""

    point: str
    quantity: int
    unit: str


class TolerancePart(Held):
    """One of the parts that add up to a User's tolerance on these Days. What it has given up is negative."""

    user: str
    direction: str
    part: Literal["monthly_kwh", "daily_kwh", "elected_kwh", "transferred_kwh"]
    first_day: date
    last_day: date
    quantity_kwh: int


class UnpaidCall(Open):
    """`gas_day` is the Day of issue."""

    number: int
    gas_day: date
    unpaid_gbp: Decimal
    due: datetime


class CreditAccount(Held):
    """`cash_calls` has the oldest first, which is the order in which payments meet them."""

    user: str
    secured_limit_gbp: Decimal
    cash_held_gbp: Decimal
    cash_calls: list[UnpaidCall]


class UnpaidBill(Held):
    """A balancing bill that has not been paid in full. A negative sum is owed to the User."""

    user: str
    bill_id: str
    unpaid_gbp: Decimal


class ClosedLedger(Held):
    """The latest month for which a ledger has been closed."""

    ledger: Ledger
    last_month: str


class PlannedCommand(Open):
    """`day` is its Day, or the invitation date of a round for `month`. Without what it `lacks`, it will be rejected."""

    kind: str
    title: str
    day: date
    month: str
    due: datetime
    lacks: list[str]


@dataclass(frozen=True)  # quicker than a model, as they come by the thousand
class Gap:
    """Something that a month's charges lack. A close names each, but for prices, without which a Day is unsettled."""

    kind: str
    gas_day: date
    user: str | None = None
    asep: str | None = None

    @property
    def detail(self) -> str:
        return _GAPS[self.kind].format(**vars(self), month=f"{self.gas_day:%Y-%m}")


_GAPS = {
    "no_prices": "{gas_day} does not have all three prices",
    "unsettled": "{gas_day} has not been settled since its flows, prices or balancing report last changed",
    "no_flows": "{user} has no flows for {gas_day}",
    "no_balancing_report": "{gas_day} has no balancing report",
    "no_delivery": "{user} nominated at {asep} for {gas_day}, and has no delivery there",
    "overruns_not_run": "The overruns of {gas_day} have not been run since its deliveries last changed",
    "points_not_charged": "The charges at interconnection points for {month} have not been run since they last changed",
}


class Missing(Held):
    """Some of what would stop a month's close. Its Days, from `first_day` to `last_day`, may be yet to come."""

    ledger: Ledger
    first_day: date
    last_day: date
    user: str | None = None
    gaps: list[Gap]


class MissingForBalancing(Missing):
    """From tolerance."""


class MissingForCapacity(Missing):
    """From capacity."""


class MissingAtPoints(Missing):
    """From interconnection."""


class IpPoint(Held):
    """`operators` gives each adjacent operator's currency."""

    public = True

    point: str
    direction: str
    unit: str
    operators: dict[str, str]


class IpCapacityPart(Held):
    """One of the parts of a User's capacity at a point on these Days, in the point's unit.

    Capacity that was bought within the Day runs for only its last `minutes`.
    """

    user: str
    point: str
    part: Literal["registered", "bought", "surrendered", "transferred", "interruptible"]
    first_day: date
    last_day: date
    quantity: int
    minutes: int | None = None


class IpFlow(Open):
    """`nominated_kwh` is the latest nomination, and `adjacent_kwh` the other operator's figure."""

    counterparty: str
    nominated_kwh: int | None = None
    adjacent_kwh: int | None = None
    confirmed_kwh: int


class IpPosition(Held):
    """A User's Day at a point, if anything has been nominated or reported for it, or it holds less than nothing.

    `expected_kwh` is the allocation that it is heading for. At the prices so far, its overrun would cost up to
    `overrun_gbp`: the transporter's share of a premium is not public, and at an exit others' unused capacity counts.
    """

    user: str
    point: str
    gas_day: date
    flows: list[IpFlow]
    reported_kwh: int | None = None
    entitlement_kwh: int
    expected_kwh: int
    overrun_kwh: int
    overrun_gbp: Decimal


class AwaitingAdjacent(Held):
    """A nomination above zero for which the other operator has given no figure."""

    user: str
    point: str
    gas_day: date
    counterparty: str


class LiveAtPoint(Held):
    """`received_at` is when it was sent, or else when it was carried forward or taken into its auction."""

    user: str
    point: str
    product: str
    first_day: date
    unit: str
    received_at: datetime


class LiveIpBid(LiveAtPoint):
    """One that has been `carried` is for the Day's first within-day auction now, at the same whole price."""

    bid_id: str
    bundled_with: str | None = None
    quantity: int
    minimum: int | None = None
    premium: PlainDecimal
    carry_forward: bool = False
    carried: bool


class LiveIpDemand(LiveAtPoint):
    bundled_with: str | None = None
    round: int
    quantity: int


class LiveIpPlan(LiveAtPoint):
    bundled_with: str | None = None
    steps: list[PlanStep]


class LiveIpOffer(LiveAtPoint):
    """`withdraw_by` is its auction's deadline for offers."""

    offer_id: str
    quantity: int
    withdraw_by: datetime | None = None
