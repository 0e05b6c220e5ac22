"""What the service says that it holds: the points, each User's capacity, and what is live in the auctions."""

from dataclasses import replace
from datetime import date
from typing import Any

from linepack_contracts import states
from linepack_contracts.interconnection import INTERRUPTIBLE, PlanStep
from linepack_contracts.states import IpCapacityPart
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.calendar import DAY, date_of, last_of, month_of
from linepack_interconnection import positions, prices, tables
from linepack_interconnection.charges import gaps_of_month
from linepack_interconnection.points import known_point
from linepack_interconnection.surrenders import sitting_of
from linepack_interconnection.tables import AUCTIONS, BIDDERS, BIDS, CARRIED, OFFERS, OPERATORS, PLANS, POINTS
from linepack_interconnection.transfers import AT_POINTS
from linepack_machine import terms
from linepack_machine.context import Context
from linepack_machine.showing import Shows, by, each_row
from linepack_machine.state import Key
from linepack_market import due, gaps
from linepack_market.transfers import TRANSFERS, for_each_party


def _point(ctx: Context, name: str) -> states.IpPoint:
    operators = {one.operator: one.currency for one in ctx.rows(OPERATORS, name).all()}
    return states.IpPoint(**known_point(ctx, name)._asdict(), operators=operators)


def _not_sold_here(ctx: Context, row: tables.RegisteredHolding | tables.Transferred) -> IpCapacityPart:
    return IpCapacityPart(**row._asdict(), part="transferred" if type(row) is tables.Transferred else "registered")


def _term_sale(ctx: Context, sale: tables.TermSale) -> IpCapacityPart:
    last_day = last_day_of(sale.product, sale.first_day)
    return IpCapacityPart(**sale._asdict(), last_day=last_day, part="surrendered" if sale.is_surrender else "bought")


def _daily_sale(ctx: Context, sale: tables.DailySale) -> IpCapacityPart:
    fields = sale._asdict() | {"first_day": sale.gas_day, "last_day": sale.gas_day}
    return IpCapacityPart(**fields, part="interruptible" if sale.product == INTERRUPTIBLE else "bought")


def _transfer(ctx: Context, transferor: str, transfer_id: str, party: str) -> states.IpTransferNow | None:
    if not (transfer := ctx.rows(TRANSFERS, transferor).get(transfer_id)):
        return None
    unit = known_point(ctx, transfer.place).unit
    daily_kwh = transfer.quantity_kwh * prices.kwh_a_day(unit)
    return states.IpTransferNow(**AT_POINTS.as_shown(transfer, party), unit=unit, quantity_kwh=daily_kwh)


def _fields(ctx: Context, row: Any) -> dict[str, Any]:
    unbundled = {} if getattr(row, "bundled_with", "") else {"bundled_with": None}
    return {**row._asdict(), **unbundled, "unit": known_point(ctx, row.point).unit, "received_at": ctx.now}


def _bid(ctx: Context, point: str, day: date, user: str, bid_id: str) -> states.LiveIpBid | None:
    bid = ctx.rows(BIDS, point, day).get(user, bid_id) or ctx.rows(CARRIED, point).get(day, user, bid_id)
    return bid and states.LiveIpBid(**_fields(ctx, bid), first_day=day, carried=bid.carried_price is not None)


def _demand(ctx: Context, bidder: tables.Bidder) -> states.LiveIpDemand | None:
    auction = ctx.rows(AUCTIONS, bidder.point).get(bidder.product, bidder.first_day, bidder.bundled_with)
    if auction is None or bidder.submitted is None:
        return None
    return states.LiveIpDemand(**_fields(ctx, bidder), round=auction.round, quantity=bidder.submitted)


def _plan(ctx: Context, plan: tables.Plan) -> states.LiveIpPlan | None:
    pairs = zip(plan.premiums, plan.quantities, strict=True)
    steps = [PlanStep(up_to_premium=premium, quantity=quantity) for premium, quantity in pairs]
    return states.LiveIpPlan(**_fields(ctx, plan), steps=steps) if steps else None


def _offer(ctx: Context, offer: tables.Offer) -> states.LiveIpOffer:
    return states.LiveIpOffer(**_fields(ctx, offer), withdraw_by=sitting_of(ctx, offer).offers_close)


def _every_offer(ctx: Context, setting: terms.Setting) -> list[Key]:
    """A parameter can move their deadlines."""
    return [offer[:3] for point in ctx.rows(POINTS).all() for offer in ctx.rows(OFFERS, point.point).all()]


def _awaiting(ctx: Context, flow: tables.Flow) -> states.AwaitingAdjacent | None:
    return states.AwaitingAdjacent(**flow._asdict()) if flow.latest_kwh and flow.adjacent_kwh is None else None


def _missing(ctx: Context, month: str) -> states.MissingAtPoints | None:
    return gaps.missing(states.MissingAtPoints, "capacity", gaps_of_month(ctx, month))


def _this_month_and_next(ctx: Context, row: Any) -> list[Key]:
    """A month is first told of when the one before it is charged, or when a point is registered."""
    day = getattr(row, "day", date_of(ctx.now))
    return [(month_of(day),), (month_of(last_of(month_of(day)) + DAY),)]


SHOWS = (
    Shows(
        states.MissingAtPoints, _missing, dict.fromkeys((POINTS, due.CHANGED, terms.FIRST_TERMS), _this_month_and_next)
    ),
    Shows(states.IpPoint, _point, dict.fromkeys((POINTS, OPERATORS), by("point"))),
    each_row(IpCapacityPart, _not_sold_here, tables.REGISTERED),
    each_row(IpCapacityPart, _term_sale, tables.TERM_SALES),
    each_row(IpCapacityPart, _daily_sale, tables.DAILY_SALES),
    each_row(IpCapacityPart, _not_sold_here, tables.TRANSFERRED),
    Shows(states.IpTransferNow, _transfer, {TRANSFERS: for_each_party}),
    positions.SHOWS,
    each_row(states.AwaitingAdjacent, _awaiting, tables.FLOWS),
    Shows(states.LiveIpBid, _bid, dict.fromkeys((BIDS, CARRIED), by("point", "gas_day", "user", "bid_id"))),
    each_row(states.LiveIpDemand, _demand, BIDDERS),
    each_row(states.LiveIpPlan, _plan, PLANS),
    replace(
        each_row(states.LiveIpOffer, _offer, OFFERS),
        subjects={OFFERS: by(*OFFERS.primary_key), terms.SETTINGS: _every_offer},
    ),
)
