"""The invitation to bid, and the bids (IIC1.1.7(b)(v) to (h))."""

from collections.abc import Collection
from datetime import date

from linepack_contracts.market import AuctionCancelled, TradeInvited
from linepack_contracts.notices import TradeOffered
from linepack_contracts.products import CAPACITY_TRADE
from linepack_domain import gates
from linepack_domain.basis import Rejected, Step, public, sealed, step
from linepack_domain.calendar import date_of, first_of, month_of
from linepack_machine.context import Context, replaceable
from linepack_machine.state import tables_in
from linepack_market import endings, holdings
from linepack_market.book import Bid, Book, meets_minimum, meets_reserve
from linepack_market.registry import known_asep, terminated_users
from linepack_market.windows import not_before, round_in
from linepack_trade import tables
from linepack_trade.announcement import zone_terms
from linepack_trade.notices import announced, relevant_asep
from linepack_trade.tables import AUCTIONS, NODES, NOTICES, ZONES


def _require_good_dates(ctx: Context, month: str, first: date, second: date) -> None:
    """IIC1.1.7(c)(i), IIC1.1.7(a)(iii)(1)."""
    calendar = ctx.calendar
    parameters = ctx.parameters
    today = date_of(ctx.now)
    for day in (first, second):
        if not calendar.is_business_day(day):
            raise Rejected("bad_dates", "IIC1.1.7(c)(i)", "{day} is not a Business Day.", day=day)
    for day, earliest, latest in (
        (first, today, calendar.business_day(today, parameters.trade_first_date_days)),
        (second, calendar.business_day(first, 1), calendar.business_day(first, parameters.trade_second_date_days)),
    ):
        if not earliest <= day <= latest:
            text = "The invitation date {day} must be from {earliest} to {latest}."
            raise Rejected("bad_dates", "IIC1.1.7(c)(i)", text, day=day, earliest=earliest, latest=latest)
    if (first_of(month) - second).days <= parameters.trade_clear_days:
        text = "{day} must be more than {days} days before {month} starts."
        raise Rejected("bad_dates", "IIC1.1.7(a)(iii)", text, day=second, days=parameters.trade_clear_days, month=month)


@replaceable
def require_first_round_to_come(ctx: Context, first: date) -> None:
    """IIC1.1.7(g): it must still be possible to bid on the first date."""
    if ctx.now > (gate := gates.gate(BOOK.product, first, ctx.parameters, ctx.calendar)):
        raise Rejected("bad_dates", "IIC1.1.7(g)(i)", "Bids on the first date closed at {closed}.", closed=gate)


def available_monthly_capacity(maximum_kwh: int, held_kwh: int, surrender_kwh: int) -> tuple[int, Step]:
    """IIC1.1.7(a)(i): (A - B) + C, where that is positive."""
    available_kwh = max(0, maximum_kwh - held_kwh + surrender_kwh)
    whole = step(
        "IIC1.1.7(a)(i)",
        "The zonal maximum of {maximum_kwh}, less {held_kwh} held, plus {surrender_kwh} notified for surrender, "
        "makes {available_kwh} available.",
        maximum_kwh=maximum_kwh,
        held_kwh=held_kwh,
        surrender_kwh=surrender_kwh,
        available_kwh=available_kwh,
    )
    text = "The zonal maximum, less what is held, plus what is notified for surrender, makes {available_kwh} available."
    return available_kwh, sealed(whole, step("IIC1.1.7(a)(i)", text, public(available_kwh=available_kwh)))


def invite(ctx: Context, message: TradeInvited) -> None:
    """IIC1.1.7(b)(v), IIC1.1.7(c): fixes holdings and notices, and tells Users all that they need to bid."""
    month = message.month
    first, second = message.invitation_dates
    auction = announced(ctx, month)
    if auction.invitation_dates:
        raise Rejected("already_done", "IIC1.1.7(b)(v)", "Bids for {month} have already been invited.", month=month)
    notices_close = ctx.calendar.business_deadline(auction.effective_date, ctx.parameters.trade_surrender_days)
    not_before(ctx, notices_close, "IIC1.1.7(b)(iv)", "Surrender notices come first, so bids can be invited")
    _require_good_dates(ctx, month, first, second)
    require_first_round_to_come(ctx, first)
    ctx.put(AUCTIONS, auction._replace(first_date=first, second_date=second))

    terminated = terminated_users(ctx)
    for notice in ctx.rows(NOTICES, month).all():
        if notice.user in terminated:
            ctx.delete(NOTICES, notice)
    deadline = ctx.calendar.business_deadline(auction.effective_date, ctx.parameters.trade_invitation_days)
    for zone in ctx.rows(ZONES, month).all():
        held_kwh = 0
        surrenders = {}
        for node in ctx.rows(NODES, month).group(zone.zone):
            fixed = node._replace(held_kwh=holdings.monthly_total_kwh(ctx, month, node.asep))
            ctx.put(NODES, fixed)
            held_kwh += fixed.held_kwh
            surrenders[node.asep] = sum(notice.remaining_kwh for notice in ctx.rows(NOTICES, month).group(node.asep))
        available_kwh, cited = available_monthly_capacity(zone.maximum_kwh, held_kwh, sum(surrenders.values()))
        ctx.put(ZONES, zone._replace(unused_kwh=available_kwh))
        ctx.emit(
            TradeOffered(
                available_kwh=available_kwh,
                invitation_dates=[first, second],
                deadline=deadline,
                basis=[cited],
                **zone_terms(ctx, zone, surrenders),
            )
        )


class TradeBook(Book):
    product = CAPACITY_TRADE
    bid_paragraph = "IIC1.1.7(e)"
    limit_paragraph = "IIC1.1.7(f)"
    change_paragraph = "IIC1.1.7(g)(ii)"
    run_paragraph = "IIC1.1.7(j)"
    charge_paragraph = "IIC1.1.7(o)"
    statistics_paragraph = "IIC1.1.7(r)"

    def open_round(self, ctx: Context, first_day: date) -> int:
        auction = announced(ctx, month_of(first_day))
        if not auction.invitation_dates:
            raise Rejected(
                "not_invited", "IIC1.1.7(b)(v)", "Bids for {month} are not yet invited.", public(month=auction.month)
            )
        windows = gates.round_windows(self.product, auction.invitation_dates, ctx.parameters, ctx.calendar)
        return round_in(ctx, windows, auction.rounds_run, "IIC1.1.7(g)(i)")

    def limit(self, ctx: Context) -> int:
        """IIC1.1.7(f)."""
        return ctx.parameters.trade_bid_limit

    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """IIC1.1.7(e), IIC1.1.7(h)."""
        relevant_asep(ctx, month_of(bid.first_day), bid.place)
        meets_minimum(ctx, bid, "IIC1.1.7(e)(v)")
        meets_reserve(bid, known_asep(ctx, bid.place).reserve_price, "IIC1.1.7(e)(vi)")


BOOK = TradeBook()


def cancel(ctx: Context, message: AuctionCancelled) -> Step:
    """Assumed: forgets the month's announcement, notices and invitation."""
    auction = announced(ctx, month_of(message.first_day))
    cited = endings.cancel_auction(ctx, BOOK, message, auction.rounds_run)
    for table in tables_in(tables):
        ctx.state.clear(table, auction.month)
    return cited
