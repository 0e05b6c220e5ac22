"""Firm capacity: what each User holds, what is Sold in all, and what the adjacent operators have."""

from collections.abc import Container, Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import accumulate, chain

from linepack_contracts.interconnection import DAY_AHEAD, INTERRUPTIBLE, WITHIN_DAY
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.calendar import days, gas_year_of, month_of, months
from linepack_interconnection import tables
from linepack_interconnection.prices import minutes_run
from linepack_interconnection.tables import ADJACENT_DAYS, DAILY_SALES, REGISTERED, SOLD_DAYS, TERM_SALES, TRANSFERRED
from linepack_machine.context import Context

# A first Day, a last Day, and a quantity on each Day from the one to the other.
Span = tuple[date, date, int]


def by_day(spans: Iterable[Span], first_day: date, last_day: date) -> list[int]:
    """The sum of the spans on each Day of a period."""
    count = (last_day - first_day).days + 1
    changes = [0] * (count + 1)
    for first, last, quantity in spans:
        if first <= last_day and last >= first_day:
            changes[max(0, (first - first_day).days)] += quantity
            changes[min(count, (last - first_day).days + 1)] -= quantity
    return list(accumulate(changes[:count]))


def _spans_held(ctx: Context, point: str, user: str, first_day: date, last_day: date) -> Iterator[Span]:
    """All but what it bought at a uniform price."""
    for holding in ctx.rows(REGISTERED, point).unordered(user):
        yield holding.first_day, holding.last_day, holding.quantity
    for year in range(gas_year_of(first_day), gas_year_of(last_day) + 1):
        for sale in ctx.rows(TERM_SALES, point, year).unordered(user):
            quantity = -sale.quantity if sale.is_surrender else sale.quantity
            yield sale.first_day, last_day_of(sale.product, sale.first_day), quantity
        for moved in ctx.rows(TRANSFERRED, point, year).unordered(user):
            yield moved.first_day, moved.last_day, moved.quantity


def firm_holdings(
    ctx: Context,
    point: str,
    user: str,
    first_day: date,
    last_day: date,
    bought: Container[str] = (DAY_AHEAD, WITHIN_DAY),
) -> list[int]:
    """On each Day of a period: a User's registered holdings, plus firm capacity allocated, less surrenders accepted,
    plus net transfers. `bought` are the uniform-price products that count.
    """
    sales = (
        sale for month in months(first_day, last_day) for sale in ctx.rows(DAILY_SALES, point, month).unordered(user)
    )
    daily = ((sale.gas_day, sale.gas_day, sale.quantity) for sale in sales if sale.product in bought)
    return by_day(chain(_spans_held(ctx, point, user, first_day, last_day), daily), first_day, last_day)


def sold(ctx: Context, point: str, first_day: date, last_day: date) -> list[int]:
    """EID B3.2.1(c): the firm holdings of all Users together, on each Day of a period."""
    rows = ctx.rows(SOLD_DAYS, point, gas_year_of(first_day))
    return [rows.amount(day) for day in days(first_day, last_day)]


def add_to_sold(ctx: Context, point: str, first_day: date, last_day: date, quantity: int) -> None:
    for day in days(first_day, last_day) if quantity else ():
        before = ctx.rows(SOLD_DAYS, point, gas_year_of(day)).amount(day)
        after = tables.DayQuantity(point, gas_year_of(day), day, before + quantity)
        (ctx.put if after.quantity else ctx.delete)(SOLD_DAYS, after)


def adjacent_days(ctx: Context, point: str, operator: str, first_day: date, last_day: date) -> list[tables.AdjacentDay]:
    """EID B3.4.1: what an operator has available and has sold, on each Day of a period."""
    year = gas_year_of(first_day)
    rows = ctx.rows(ADJACENT_DAYS, point, year)
    return [
        rows.get(operator, day) or tables.AdjacentDay(point, year, operator, day, 0, 0)
        for day in days(first_day, last_day)
    ]


def record_sold(ctx: Context, auction: tables.Auction, allocated: int) -> None:
    """EID B2.2.1: a bundled sale is also the adjacent operator's. Interruptible capacity never counts as Sold."""
    if auction.product == INTERRUPTIBLE or not allocated:
        return
    add_to_sold(ctx, auction.point, auction.first_day, auction.last_day, allocated)
    if auction.bundled_with:
        for row in adjacent_days(ctx, auction.point, auction.bundled_with, auction.first_day, auction.last_day):
            ctx.put(ADJACENT_DAYS, row._replace(available=max(0, row.available - allocated), sold=row.sold + allocated))


def record_daily_sale(
    ctx: Context, auction: tables.Auction, bid: tables.Bid, quantity: int, nts_premium: Decimal
) -> tables.DailySale:
    """EID B5.7.2: the User is registered as holding what its bid got."""
    where = (bid.point, month_of(bid.gas_day), bid.gas_day)
    sale = tables.DailySale(*where, bid.user, bid.bid_id, auction.product, quantity, nts_premium, minutes_run(auction))
    ctx.put(DAILY_SALES, sale)
    return sale


def record_term_sale(ctx: Context, auction: tables.Auction, user: str, quantity: int, nts_premium: Decimal) -> None:
    whose = (auction.point, gas_year_of(auction.first_day), user, ctx.position, auction.product, auction.first_day)
    ctx.put(TERM_SALES, tables.TermSale(*whose, False, auction.bundled_with, quantity, nts_premium))


def record_surrender(ctx: Context, offer: tables.Offer, quantity: int, nts_premium: Decimal) -> None:
    """The caller takes the period's surrenders from Sold, all together."""
    whose = (offer.point, gas_year_of(offer.first_day), offer.user, ctx.position, offer.product, offer.first_day)
    ctx.put(TERM_SALES, tables.TermSale(*whose, True, offer.offer_id, quantity, nts_premium))
