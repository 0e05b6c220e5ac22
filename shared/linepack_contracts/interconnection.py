"""What the transporter and Users send for interconnection points."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from linepack_contracts import topics
from linepack_contracts.base import Inbound, Strict
from linepack_contracts.instructions import BetweenParties, CallingOff
from linepack_contracts.market import IfDue, Market
from linepack_contracts.values import Day, FinePrice, Flag, Kwh, Month, Name, Ratio, Version

MAX_OPERATORS = 2
MAX_PLAN_STEPS = 1000

ClockProduct = Literal["ip_yearly", "ip_quarterly", "ip_monthly"]
UniformProduct = Literal["ip_day_ahead", "ip_interruptible", "ip_within_day"]
IpProduct = Literal[ClockProduct, UniformProduct]
Unit = Literal["kWh/h", "kWh/d"]
Currency = Literal["GBP", "EUR"]
PositiveKwh = Annotated[Kwh, Field(ge=1)]

CLOCK_PRODUCTS: tuple[ClockProduct, ...] = get_args(ClockProduct)
IP_PRODUCTS: tuple[IpProduct, ...] = get_args(IpProduct)
YEARLY, QUARTERLY, MONTHLY, DAY_AHEAD, INTERRUPTIBLE, WITHIN_DAY = IP_PRODUCTS

_IDENTIFYING = ("point", "first_day", "bundled_with", "offer_id", "counterparty")


class AtPoint(Inbound):
    """A message about one interconnection point, in one direction."""

    point: Name

    def identifying_fields(self) -> dict[str, Any]:
        fields = vars(self)
        return super().identifying_fields() | {name: fields[name] for name in _IDENTIFYING if fields.get(name)}


class Adjacent(Strict):
    """An operator on the other side of a point. `nts_share` is the transporter's share of a bundled premium."""

    operator: Name
    currency: Currency
    nts_share: Annotated[Ratio, Field(le=1)] | None = None


class IpRegistered(AtPoint, Market):
    """Registers a point. Sent again, it changes `technical` and the shares. Other changes start it afresh."""

    type = "ip.registered"

    direction: Literal["entry", "exit"]
    unit: Unit
    technical: Kwh
    adjacent: list[Adjacent] = Field(max_length=MAX_OPERATORS)

    @model_validator(mode="after")
    def _operators_differ(self) -> Self:
        if len({one.operator for one in self.adjacent}) < len(self.adjacent):
            raise ValueError("adjacent names an operator twice")
        return self


class IpTariffPublished(AtPoint, Market):
    """The transporter's tariff in pence, or an adjacent operator's in its own pence or cents, from a Day on."""

    type = "ip.tariff_published"

    operator: Name | None = None
    from_day: Day
    reserve_price: FinePrice
    large_step: Annotated[FinePrice, Field(gt=0)]
    small_steps: Annotated[Version, Field(ge=2)] | None = None
    multipliers: dict[IpProduct, Ratio] | None = None


class ForDays(AtPoint, Market):
    """A quantity that is the same on each of some Days."""

    first_day: Day
    last_day: Day
    quantity: Kwh
    unit: Unit


class IpAdjacentOffered(ForDays):
    """Replaces, for those Days, what an adjacent operator has available and has sold."""

    type = "ip.adjacent_offered"

    operator: Name
    sold: Kwh | None = None


class IpInterruptibleDeclared(ForDays):
    """Replaces, for those Days, the interruptible capacity to be auctioned."""

    type = "ip.interruptible_declared"


class IpHoldingRegistered(ForDays):
    """Firm capacity that a User bought elsewhere. It replaces the User's holding with the same id at the point."""

    type = "ip_holding.registered"

    user: Name
    holding_id: Name


class ExchangeRatePublished(Market):
    """The pounds that a euro is worth. The rate with the latest date is used."""

    type = "exchange_rate.published"

    rate_date: Day
    gbp_per_eur: Annotated[Ratio, Field(gt=0)]


class IpAuctionCancelled(AtPoint, Market):
    """Discontinues the auctions under way for a period or window, which a tick that is in time then holds afresh."""

    type = "ip_auction.cancelled"

    product: IpProduct
    first_day: Day


class IpTicked(Market):
    """Moves the calendar on at every point: it closes, discontinues, publishes and opens whatever is due."""

    type = "ip.ticked"


class IpChargesRequested(Market):
    """Charges a finished month's capacity and overruns, and pays for its surrenders. Then only differences."""

    type = "ip_charges.requested"

    month: Month
    if_due: IfDue = None


class IpInstruction(AtPoint):
    topic = topics.BIDS

    user: Name


class ForAuction(IpInstruction):
    """`bundled_with` names the adjacent operator of a bundled auction, and is left out for an unbundled one."""

    product: IpProduct
    first_day: Day
    bundled_with: Name | None = None
    unit: Unit


class IpBidSubmitted(ForAuction):
    """A bid in a uniform-price auction, at a premium over its Starting Price and in its currency.

    A `bid_id` is used once per User, point and Day. Only a day-ahead bid is carried forward.
    """

    type = "ip_bid.submitted"

    product: UniformProduct
    bid_id: Name
    quantity: PositiveKwh
    minimum: PositiveKwh | None = None
    premium: FinePrice
    carry_forward: Flag | None = None


class IpBidWithdrawn(IpInstruction):
    """Takes back a live bid in a uniform-price auction, or one that waits to be carried forward."""

    type = "ip_bid.withdrawn"

    bid_id: Name
    first_day: Day


class IpDemandSubmitted(ForAuction):
    """The User's demand in the open round of a clock auction. It replaces an earlier one, and overrides a plan."""

    type = "ip_demand.submitted"

    product: ClockProduct
    round: Annotated[Version, Field(ge=1)]
    quantity: Kwh


class PlanStep(Strict):
    up_to_premium: FinePrice
    quantity: Kwh


class IpPlanSubmitted(ForAuction):
    """Bids for the User in each round of a clock auction. It replaces an earlier plan. An empty one bids nothing."""

    type = "ip_plan.submitted"

    product: ClockProduct
    steps: list[PlanStep] = Field(max_length=MAX_PLAN_STEPS)

    @model_validator(mode="after")
    def _steps_in_order(self) -> Self:
        for number, (before, after) in enumerate(pairwise(self.steps), start=2):
            if after.up_to_premium <= before.up_to_premium:
                raise ValueError(f"up_to_premium must rise from step to step, and does not at step {number}")
            if after.quantity > before.quantity:
                raise ValueError(f"quantity must not rise from step to step, and does at step {number}")
        return self


class IpSurrenderOffered(IpInstruction):
    """Offers firm capacity for sale in the next clock auction of a period. An `offer_id` is used once at a point."""

    type = "ip_surrender.offered"

    offer_id: Name
    product: ClockProduct
    first_day: Day
    quantity: PositiveKwh
    unit: Unit


class IpSurrenderWithdrawn(IpInstruction):
    """Takes back an offer to surrender, until its auction's deadline for offers."""

    type = "ip_surrender.withdrawn"

    offer_id: Name


class AboutIpTransfer(BetweenParties, AtPoint):
    quantity: Kwh
    unit: Unit
    first_day: Day
    last_day: Day


class IpTransferNotified(AboutIpTransfer):
    """The transferor's notice of a transfer of firm capacity at a point, for whole Days."""

    type = "ip_transfer.notified"
    sender = "transferor"


class IpTransferConfirmed(AboutIpTransfer):
    """The transferee's confirmation, with the same details as the notice. The capacity then moves at once."""

    type = "ip_transfer.confirmed"


class IpTransferCancelled(CallingOff):
    """Either party calls off a transfer at a point that is not yet confirmed. Its id stays used."""

    type = "ip_transfer.cancelled"


class IpQuantity(AtPoint):
    """A User's quantity for a whole Day, in kWh whatever the point's unit. It replaces the one before."""

    topic = topics.QUANTITIES

    user: Name
    gas_day: Day
    quantity_kwh: Kwh


class IpNominationSubmitted(IpQuantity):
    """What a User means to flow at a point on a Day with one `counterparty`, its partner on the other side.

    A later `version` of its `document` takes the place of all that earlier ones nominated and can still be changed.
    """

    type = "ip_nomination.submitted"

    counterparty: Name
    document: Name | None = None
    version: Version | None = None


class IpAdjacentNominated(IpQuantity):
    """The other operator's processed quantity for the same User and counterparty. The lesser of the two is matched."""

    type = "ip_adjacent.nominated"

    counterparty: Name


class IpAllocationReported(IpQuantity):
    """What a User is taken to have flowed at a point on a Day, in place of the sum of its confirmed quantities."""

    type = "ip_allocation.reported"
