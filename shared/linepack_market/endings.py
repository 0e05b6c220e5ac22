"""How a bid ends when no run ends it: it is struck out, its auction is cancelled, or its Day is over. All assumed."""

from collections.abc import Callable
from datetime import date

from linepack_contracts.market import AuctionCancelled, BidVoided, DayEnded
from linepack_contracts.notices import AuctionAbandoned
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import month_of
from linepack_domain.ladder import Miss
from linepack_machine.context import Context
from linepack_machine.handlers import Handler, on
from linepack_market.book import BIDS, EXPIRED, LAPSED, LIVE, Bid, Book
from linepack_market.registry import known_user
from linepack_market.runs import Run
from linepack_market.windows import not_before

CORRECTIONS = "assumed: corrections"
VOIDED = "voided"


def _end(ctx: Context, book: Book, first_day: date, bids: list[Bid], miss: Miss, status: str) -> None:
    runs = {number: Run(ctx, book, first_day, None, number) for number in {bid.round for bid in bids}}
    for bid in bids:
        runs[bid.round].tell_nothing(bid, miss, [miss.step], status)


def voiding(book: Book) -> Handler:
    def void(ctx: Context, message: BidVoided) -> Step:
        """An offer can be struck out after its Day too, so that a constraint is not priced on it."""
        known_user(ctx, message.user)
        bid = book.find(ctx, message, CORRECTIONS)
        text = "The transporter struck out {quantity_kwh} at {price}."
        cited = step(CORRECTIONS, text, own(quantity_kwh=bid.quantity_kwh, price=bid.price))
        if bid.status == EXPIRED and not book.product.of_offers:
            raise Rejected("unknown_bid", CORRECTIONS, "{bid_id} lapsed when its Day ended.", own(bid_id=bid.bid_id))
        if bid.status == EXPIRED:
            ctx.put(BIDS, bid._replace(status=VOIDED))
        else:
            _end(ctx, book, bid.first_day, [bid], Miss("void", cited), VOIDED)
        return cited

    return on(BidVoided, void, book.product.name)


def cancel_auction(ctx: Context, book: Book, message: AuctionCancelled, rounds_run: int) -> Step:
    """Its bids lapse, and their ids stay used. The caller forgets the auction's own terms."""
    first_day = message.first_day
    month = month_of(message.first_day)
    if rounds_run:
        text = "A round for {month} has been run, so the auction can no longer be cancelled."
        raise Rejected("already_done", CORRECTIONS, text, month=month)
    cited = step(
        CORRECTIONS, "The transporter cancelled the auction for {month}, and may open it afresh.", public(month=month)
    )
    _end(ctx, book, first_day, book.standing(ctx, first_day, LIVE), Miss("cancelled", cited), LAPSED)
    ctx.emit(AuctionAbandoned(product=book.product.name, month=month, basis=[cited]))
    return cited


def ending_days(*books: Book, then: Callable[[Context, date], None] | None = None) -> Handler:
    """Ends the bids that are still in these books for a Day, and `then` whatever else ends with it."""

    def end_day(ctx: Context, message: DayEnded) -> None:
        day = message.gas_day
        paragraph = "assumed: answers"
        not_before(ctx, ctx.calendar.end(day), paragraph, "This Day is over")
        cited = step(paragraph, "{gas_day} ended, and no run had given it anything.", own(gas_day=day))
        for book in books:
            _end(ctx, book, day, book.standing(ctx, day, LIVE), Miss("day_ended", cited), EXPIRED)
        if then:
            then(ctx, day)

    return on(DayEnded, end_day)
