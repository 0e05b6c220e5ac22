"""What the transporter sends."""

from typing import Annotated

from pydantic import Field

from linepack_contracts import topics
from linepack_contracts.base import Inbound, Strict
from linepack_contracts.instructions import ForProduct
from linepack_contracts.products import MonthlyProductName, RunProductName
from linepack_contracts.values import (
    Day,
    Flag,
    GasYear,
    Kwh,
    Ledger,
    Month,
    Name,
    Price,
    Ratio,
    Reference,
    SignedGbp,
    SignedPrice,
    SignedRatio,
    Words,
)

MAX_ASEPS = 200
MAX_USERS = 2000
MAX_EXCHANGE_RATES = 500

IfDue = Annotated[
    Flag | None, Field(description="If true, the request does nothing unless accepted messages have made it due")
]


class Market(Inbound):
    topic = topics.MARKET


class AboutUser(Market):
    user: Name


class AboutDay(Market):
    gas_day: Day


class UserRegistered(AboutUser):
    """Admits a User to the market."""

    type = "user.registered"


class UserSanctioned(AboutUser):
    """Starts or ends a sanction, under which the User cannot submit or amend a bid."""

    type = "user.sanctioned"

    active: Flag


class UserTerminated(AboutUser):
    """Voids the User's open bids at once, and its tolerance from the discontinuance Day."""

    type = "user.terminated"

    discontinuance_day: Day


class UserReinstated(AboutUser):
    """Undoes a termination, and the elections that it opened."""

    type = "user.reinstated"


class AsepRegistered(Market):
    """An Aggregate System Entry Point and its reserve prices. Replaces the earlier prices."""

    type = "asep.registered"

    asep: Name
    reserve_price: Price
    within_day_reserve_price: Price | None = None
    interruptible_reserve_price: Price | None = None


class HoldingRegistered(AboutUser):
    """Firm monthly capacity bought elsewhere. Replaces the earlier figure."""

    type = "holding.registered"

    asep: Name
    month: Month
    quantity_kwh: Kwh


class MonthlyRatePublished(Market):
    """The Applicable Daily Rate for monthly capacity at an ASEP."""

    type = "monthly_rate.published"

    asep: Name
    month: Month
    price: Price


class CapabilityDeclared(AboutDay):
    """What one ASEP, or a pool of several, can carry on a Day. Replaces each declaration that shares an ASEP.

    An estimate is declared as it was before any buy-back or constraint. `estimated_firm_kwh` is the part that would
    flow on firm capacity, and by default is all of it.
    """

    type = "capability.declared"

    aseps: Annotated[list[Name], Field(min_length=1, max_length=MAX_ASEPS)]
    capability_kwh: Kwh
    estimated_delivery_kwh: Kwh | None = None
    possible_increase_kwh: Kwh | None = None
    determined_kwh: Kwh | None = None
    estimated_firm_kwh: Kwh | None = None


class CapabilityWithdrawn(AboutDay):
    """Takes back every declaration for the Day that shares an ASEP with it. Runs that have used one stand."""

    type = "capability.withdrawn"
    aseps: Annotated[list[Name], Field(min_length=1, max_length=MAX_ASEPS)]


class ConstrainedUser(Strict):
    user: Name
    quantity_kwh: Kwh


class ConstraintDeclared(AboutDay):
    """Gas that the system could not take at an ASEP, net of surrenders, for which Users are compensated."""

    type = "constraint.declared"

    asep: Name
    users: Annotated[list[ConstrainedUser], Field(max_length=MAX_USERS)]
    reference: Reference = None


class ConstraintCancelled(AboutDay):
    """Undoes every standing declaration for an ASEP and Day, and charges back what they paid."""

    type = "constraint.cancelled"

    asep: Name
    reference: Reference = None


class BidVoided(ForProduct):
    """The transporter strikes out a bid or offer, at any time until it is allocated, withdrawn or has lapsed."""

    type = "bid.voided"
    topic = topics.MARKET

    user: Name
    bid_id: Name


class AuctionCancelled(ForProduct):
    """Forgets a month's trade or tolerance auction before any round has run, so that it can be sent afresh."""

    type = "auction.cancelled"
    topic = topics.MARKET

    product: MonthlyProductName


class TradeZone(Strict):
    zone: Name
    maximum_kwh: Kwh
    merit_order: Annotated[list[Name], Field(max_length=MAX_ASEPS)]


class TradeAsep(Strict):
    asep: Name
    zone: Name
    baseline_kwh: Kwh
    unsold_kwh: Kwh
    nodal_maximum_kwh: Kwh | None = None


class ExchangeRate(Strict):
    """Donor kWh per recipient kWh, until the donor zone has given `up_to_kwh` to all other zones."""

    recipient_zone: Name
    donor_zone: Name
    rate: SignedRatio
    up_to_kwh: Kwh | None = None


class TradeAnnounced(Market):
    """Opens a month's transfer and trade of capacity between ASEPs."""

    type = "trade.announced"

    month: Month
    effective_date: Day
    zones: Annotated[list[TradeZone], Field(max_length=MAX_ASEPS)]
    aseps: Annotated[list[TradeAsep], Field(max_length=MAX_ASEPS)]
    exchange_rates: Annotated[list[ExchangeRate], Field(max_length=MAX_EXCHANGE_RATES)]


class Invitation(Market):
    month: Month
    invitation_dates: tuple[Day, Day]


class TradeInvited(Invitation):
    """Fixes holdings and surrender notices, and names the two dates on which trade bids are taken."""

    type = "trade.invited"


class ToleranceInvited(Invitation):
    """Opens a month's two auctions of imbalance tolerance."""

    type = "tolerance.invited"

    normal_demand_kwh: Kwh
    vldmc_forecast_kwh: Kwh
    dm_forecast_kwh: Kwh
    system_factor: Ratio
    available_factor: Ratio


class DemandPublished(AboutDay):
    """The Forecast Total System Demand, which sets the Day's amount of daily tolerance.

    `system_factor` counts only in a month that has no invitation to bid for tolerance.
    """

    type = "demand.published"

    forecast_kwh: Kwh
    system_factor: Ratio | None = None


class PricesPublished(AboutDay):
    """A Day's System Average Price and System Marginal Prices. It replaces only the prices that it gives."""

    type = "prices.published"

    sap: SignedPrice
    smp_buy: SignedPrice | None = None
    smp_sell: SignedPrice | None = None


class BaseRatePublished(Market):
    """The bank base rate from a Day on."""

    type = "base_rate.published"

    from_day: Day
    percent: SignedRatio


class IncentiveReported(AboutDay):
    """A Day's Daily Incentive Amounts. Positive is superior performance. Replaces the earlier figures."""

    type = "incentive.reported"

    buy_gbp: SignedGbp
    sell_gbp: SignedGbp


class BalancingReported(AboutDay):
    """What the transporter's own purchases of gas for a Day cost, less its sales. Replaces the earlier figure."""

    type = "balancing.reported"

    cost_gbp: SignedGbp


class AllocationRequested(ForProduct):
    """Runs an auction. Surrender offers are selected in the run of `daily_capacity`."""

    type = "allocation.requested"
    topic = topics.MARKET

    product: RunProductName
    if_due: IfDue = None


class DayEnded(AboutDay):
    """Ends a Day's bids that are still in the book, and the transfers that were not confirmed in time."""

    type = "day.ended"


class OverrunRequested(AboutDay):
    """Charges for what was delivered on a Day beyond each User's entitlement, or revises those charges."""

    type = "overrun.requested"
    if_due: IfDue = None


class SettlementRequested(AboutDay):
    """Cashes out a Day's imbalances, or revises them."""

    type = "settlement.requested"

    if_due: IfDue = None
    if_priced: Annotated[
        Flag | None, Field(description="If true, it does nothing unless prices have been taken since the last one")
    ] = None


class AssessmentRequested(AboutDay):
    """Assesses every User's indebtedness."""

    type = "assessment.requested"

    if_due: IfDue = None


class IncentiveYearClosed(Market):
    """Applies the annual cap on the balancing incentive, with interest. Sent again, it charges the differences."""

    type = "incentive.year_closed"

    gas_year: GasYear
    if_due: IfDue = None


class BillingRequested(Market):
    """Closes one ledger for a month, and bills each User. With a `waiver`, in words, it does so despite any gaps."""

    type = "billing.requested"

    ledger: Ledger
    month: Month
    waiver: Words | None = None
