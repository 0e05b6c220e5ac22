"""What the transporter supplies for a point: tariffs, the exchange rate, quantities and holdings."""

from datetime import date
from decimal import Decimal

from linepack_contracts import interconnection as messages
from linepack_contracts.interconnection import DAY_AHEAD, INTERRUPTIBLE, IP_PRODUCTS
from linepack_domain.basis import Rejected, Step, own, public
from linepack_domain.calendar import date_of, days, gas_year_of
from linepack_interconnection import holdings, jobs, tables
from linepack_interconnection.auctions import resting_on_old_figure
from linepack_interconnection.points import SUPPLY, is_euro_based, known_operator, known_point, point_for_days
from linepack_interconnection.prices import NTS_RESERVE_PLACES, PLACES, TRANSPORTER, tariff_on, to_places
from linepack_interconnection.tables import ADJACENT_DAYS, EXCHANGE_RATE, INTERRUPTIBLE_DAYS, REGISTERED, TARIFFS
from linepack_machine.context import Context, replaceable
from linepack_market import due
from linepack_market.registry import known_user


def _overlaps(auction: tables.Auction, first_day: date, last_day: date) -> bool:
    return auction.first_day <= last_day and first_day <= auction.last_day


def _is_firm(auction: tables.Auction) -> bool:
    return auction.product != INTERRUPTIBLE


def publish_tariff(ctx: Context, message: messages.IpTariffPublished) -> Step | None:
    """Assumed: a product's reserve price is the tariff's times its multiplier. The same `from_day` replaces."""
    point = known_point(ctx, message.point).point
    operator = known_operator(ctx, point, message.operator).operator if message.operator else TRANSPORTER
    parameters = ctx.parameters
    small_steps = message.small_steps or parameters.ip_small_steps
    for product in IP_PRODUCTS:
        usual = parameters.ip_interruptible_multiplier if product == INTERRUPTIBLE else parameters.ip_firm_multiplier
        multiplier = (message.multipliers or {}).get(product, usual)
        reserve_price = to_places(message.reserve_price * multiplier, PLACES if operator else NTS_RESERVE_PLACES)
        tariff = tables.Tariff(
            point, operator, product, message.from_day, reserve_price, message.large_step, small_steps
        )
        ctx.put(TARIFFS, tariff)

    def would_use_it(auction: tables.Auction) -> bool:
        in_force = tariff_on(ctx, point, operator, auction.product, auction.first_day)
        is_party = operator in (TRANSPORTER, auction.bundled_with)
        return is_party and in_force is not None and in_force.from_day == message.from_day

    return resting_on_old_figure(ctx, point, would_use_it)


@replaceable
def require_likely_rate(ctx: Context, rate: Decimal) -> None:
    """Assumed: this catches a rate that is upside down, as an auction that has cleared on one cannot be undone."""
    lowest, highest = ctx.parameters.ip_lowest_exchange_rate, ctx.parameters.ip_highest_exchange_rate
    if not lowest <= rate <= highest:
        text = "A euro must be worth from £{lowest} to £{highest}, and this makes it £{rate}."
        raise Rejected("over_limit", "assumed: limits", text, public(lowest=lowest, highest=highest), own(rate=rate))


def publish_rate(ctx: Context, message: messages.ExchangeRatePublished) -> None:
    """EID B2.3.3: only the latest rate is ever used, so one for a date to come would shut out the real ones."""
    if message.rate_date > date_of(ctx.now):
        text = "A rate for {rate_date} cannot be known on {today}."
        raise Rejected("bad_dates", "EID B2.3.3", text, own(rate_date=message.rate_date, today=date_of(ctx.now)))
    require_likely_rate(ctx, message.gbp_per_eur)
    latest = ctx.rows(EXCHANGE_RATE).get()
    if latest is None or latest.rate_date <= message.rate_date:
        ctx.put(EXCHANGE_RATE, tables.ExchangeRate(message.rate_date, message.gbp_per_eur))


def offer_adjacent(ctx: Context, message: messages.IpAdjacentOffered) -> Step | None:
    """EID B3.4.1: what an adjacent operator has. It is taken only once a bundled auction of it could be priced."""
    point = point_for_days(ctx, message).point
    operator = known_operator(ctx, point, message.operator).operator
    if not tariff_on(ctx, point, operator, DAY_AHEAD, message.first_day):
        text = "{operator} has no tariff in force at {point} on {first_day}."
        raise Rejected("missing_data", SUPPLY, text, own(operator=operator, point=point, first_day=message.first_day))
    if is_euro_based(ctx, point) and not ctx.rows(EXCHANGE_RATE).get():
        text = "Bundled auctions at {point} are in euros, and no exchange rate has been published."
        raise Rejected("missing_data", "EID B2.3.3", text, own(point=point))
    for day in days(message.first_day, message.last_day):
        ctx.put(
            ADJACENT_DAYS,
            tables.AdjacentDay(point, gas_year_of(day), operator, day, message.quantity, message.sold or 0),
        )
    return resting_on_old_figure(
        ctx, point, lambda auction: _is_firm(auction) and _overlaps(auction, message.first_day, message.last_day)
    )


def declare_interruptible(ctx: Context, message: messages.IpInterruptibleDeclared) -> Step | None:
    """EID B3.6.1: the amount is an input, as the formula for it is in another document."""
    point = point_for_days(ctx, message).point
    for day in days(message.first_day, message.last_day):
        ctx.put(INTERRUPTIBLE_DAYS, tables.DayQuantity(point, gas_year_of(day), day, message.quantity))
    return resting_on_old_figure(
        ctx, point, lambda auction: not _is_firm(auction) and _overlaps(auction, message.first_day, message.last_day)
    )


def remove_holding(ctx: Context, holding: tables.RegisteredHolding) -> None:
    ctx.delete(REGISTERED, holding)
    holdings.add_to_sold(ctx, holding.point, holding.first_day, holding.last_day, -holding.quantity)


def register_holding(ctx: Context, message: messages.IpHoldingRegistered) -> Step | None:
    """Assumed: capacity that was bought elsewhere is Sold and is never charged. A terminated User's counts too."""
    user = known_user(ctx, message.user).user
    point = point_for_days(ctx, message).point
    new = tables.RegisteredHolding(
        point, user, message.holding_id, message.first_day, message.last_day, message.quantity
    )
    changed = [new]
    if old := ctx.rows(REGISTERED, point).get(user, message.holding_id):
        remove_holding(ctx, old)
        changed.append(old)
    ctx.put(REGISTERED, new)
    holdings.add_to_sold(ctx, point, new.first_day, new.last_day, new.quantity)
    for one in changed:
        for month in jobs.months_charged(due.AcceptedFacts(ctx), one.first_day, one.last_day):
            due.note_input(ctx, jobs.CHARGES_AGAIN.kind, month.day)

    def counts_it(auction: tables.Auction) -> bool:
        return _is_firm(auction) and any(_overlaps(auction, one.first_day, one.last_day) for one in changed)

    return resting_on_old_figure(ctx, point, counts_it)
