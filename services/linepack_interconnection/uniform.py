"""Opening and clearing the uniform-price auctions: day-ahead, interruptible and within-day (EID B5)."""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from linepack_contracts.interconnection import INTERRUPTIBLE
from linepack_contracts.results import Why
from linepack_domain.auction_calendar import DailyWindow
from linepack_domain.basis import Step, own, public, step
from linepack_domain.calendar import MINUTE
from linepack_domain.ladder import Claim, Clearing, ladder
from linepack_domain.narration import MONEY
from linepack_interconnection import auctions, bids, charges, holdings, quantities
from linepack_interconnection.auctions import Sale
from linepack_interconnection.points import calendar_of
from linepack_interconnection.prices import NO_PREMIUM, TRANSPORTER, tariff_on
from linepack_interconnection.quantities import Period, Quantities
from linepack_interconnection.tables import AUCTIONS, Auction, Bid, Point
from linepack_machine.context import Context


def _quantities(ctx: Context, period: Period) -> Quantities:
    if period.tariff.product == INTERRUPTIBLE:
        return quantities.interruptible_quantities(ctx, period)
    unsold, cited = quantities.lowest_unsold(ctx, period)
    bundled = quantities.bundle(ctx, period, unsold)
    return bundled._replace(basis=[cited, *bundled.basis])


def open_window(ctx: Context, point: Point, window: DailyWindow) -> None:
    """EID B2.4.3: opens the auctions of a window that has not been used. With no tariff, it stays unused."""
    product = window.product
    day = window.gas_day
    if auctions.is_used(ctx, point.point, product, day, window.opens):
        return
    tariff = tariff_on(ctx, point.point, TRANSPORTER, product, day)
    # Parameters can make two windows overlap, and their auctions would have the same name.
    if tariff is None or ctx.rows(AUCTIONS, point.point).unordered(product, day):
        return
    auctions.note_used(ctx, point.point, product, day, window.opens)
    period = Period(point, tariff, day, window.runs_from)
    found = _quantities(ctx, period)
    opened = []
    for auction in quantities.auctions_of(ctx, period, found):
        text = "{quantity:,} {unit} is on offer until {closes}."
        offered = step("EID B5.2.1", text, public(quantity=auction.quantity, unit=point.unit, closes=window.closes))
        opened.append(auctions.open_round(ctx, point, auction, window.closes, [*found.basis, offered]))
    if window == calendar_of(ctx).first_within_day(day):
        bids.join_carried(ctx, point, day, opened)


class Ladder(NamedTuple):
    """One sharing of a quantity among bids, and the premium that it gives."""

    paragraph: str
    clearing: Clearing
    asked: int
    premium: Decimal

    def result_step(self) -> Step:
        text = "{asked:,} was bid for {amount:,}, and {given:,} was allocated, which gives a premium of {premium}."
        amount = self.clearing.amount_kwh
        given = self.clearing.given_kwh
        return step(self.paragraph, text, asked=self.asked, amount=amount, given=given, premium=self.premium)

    def bid_step(self, bid: Bid) -> Step:
        if bid.position not in self.clearing.reached:
            return step(self.paragraph, "Nothing was left after higher premiums than {premium}.", premium=bid.premium)
        left, asked = self.clearing.reached[bid.position]
        text = "At {premium}, {left:,} was left after higher premiums and {asked:,} was bid, of which it got {got:,}."
        got = self.clearing.got.get(bid.position, 0)
        return step(self.paragraph, text, premium=bid.premium, left=left, asked=asked, got=got)


def share(paragraph: str, quantity: int, wanted: Iterable[tuple[Bid, int]]) -> Ladder:
    """EID B5.7.1: by premium, then pro rata, leaving out each bid whose minimum is not met.

    EID B5.7.5, CAM 18(11): the lowest successful premium clears if all is allocated and more was bid, else zero.
    """
    claims = [Claim(bid.position, bid.premium, amount, bid.minimum) for bid, amount in wanted]
    clearing = ladder(quantity, claims, highest_first=True)
    asked = sum(claim.quantity_kwh for claim in claims)
    is_scarce = not clearing.left_kwh and asked > quantity
    return Ladder(paragraph, clearing, asked, (is_scarce and clearing.cut_off_price) or NO_PREMIUM)


def _public_result(sale: Sale, allocated: int) -> Step:
    """It does not say why a premium is zero, since that would tell how much was bid."""
    auction = sale.auction
    text = "{allocated:,} of {quantity:,} {unit} was allocated, at a premium of {premium} {money}."
    figures = {"allocated": allocated, "quantity": auction.quantity, "unit": auction.unit}
    return step("EID B5.7.5", text, public(**figures, premium=sale.premium, money=MONEY[auction.currency]))


def _account(sale: Sale, bid: Bid, got: int) -> tuple[Why, Step]:
    """What a User is told of how its bid fared. It follows from the bid and the public result alone."""
    why: Why = "outbid" if bid.premium < sale.premium else "below_minimum"
    if got == bid.quantity:
        how = "It was met in full."
    elif got:
        how = "It got its share of what higher premiums had left: {got:,}."
    elif why == "outbid":
        how = "It was outbid."
    else:
        how = "What was left for it at that premium was below its minimum of {minimum:,}."
    text = "It bid for {quantity:,} {unit} at a premium of {premium}, and the auction cleared at {clearing}. " + how
    figures = own(quantity=bid.quantity, minimum=bid.minimum, premium=bid.premium, got=got)
    return why, step("EID B5.7.1", text, figures, public(unit=sale.auction.unit, clearing=sale.premium))


def _settle_bid(ctx: Context, sale: Sale, bid: Bid, ladders: list[Ladder]) -> None:
    """EID B5.7.2: a bid that got something is accepted, and is charged at once."""
    got = ladders[-1].clearing.got.get(bid.position, 0)
    why, account = _account(sale, bid, got)
    took_part = ladders if bid.position in ladders[0].clearing.got else ladders[:1]
    basis = [*(one.bid_step(bid) for one in took_part), account]
    if bid.carried_price is not None:
        text = "It was carried forward from the day-ahead auction at a price of {whole}, so its premium is {premium}."
        basis.insert(0, step("EID B5.7.3", text, own(whole=bid.carried_price, premium=bid.premium)))
    if got:
        auctions.tell_winner(ctx, sale, bid.user, bid.bid_id, got, basis)
        sold = holdings.record_daily_sale(ctx, sale.auction, bid, got, sale.nts_premium)
        charges.charge_bid(ctx, sale.auction, sold)
    elif bid.carry_forward:
        bids.carry_forward(ctx, sale.auction, bid, basis)
    else:
        bids.lapse(ctx, sale.auction.unit, bid, why, basis)


def _valid_bids(ctx: Context, auction: Auction) -> list[Bid]:
    """A terminated User's bids lapse at the close."""
    valid = []
    for bid in bids.take_bids(ctx, auction):
        if auctions.is_terminated(ctx, bid.user):
            bids.lapse(ctx, auction.unit, bid, "void", [auctions.VOID])
        else:
            valid.append(bid)
    return valid


def _finish(ctx: Context, auction: Auction, book: list[Bid], ladders: list[Ladder]) -> None:
    """The last ladder allocates, and the auction clears at the highest premium that any of them gives."""
    assert auction.closes
    sale = auctions.sale_at(auction, max((one.premium for one in ladders), default=NO_PREMIUM))
    allocated = sum(ladders[-1].clearing.got.get(bid.position, 0) for bid in book)
    basis = [*(one.result_step() for one in ladders), _public_result(sale, allocated)]
    deadline = auction.closes + ctx.parameters.ip_uniform_result_minutes * MINUTE
    auctions.publish_result(ctx, sale, allocated, deadline, basis)
    for bid in book:
        _settle_bid(ctx, sale, bid, ladders)


def close(ctx: Context, together: list[Auction]) -> None:
    """Clears one auction, or two that are linked.

    EID B5.9.3: linked auctions' own allocations are provisional, and a second ladder shares what they have in common.
    """
    books = [_valid_bids(ctx, auction) for auction in together]
    if not any(books):
        for auction in together:
            _finish(ctx, auction, [], [])
        return
    own_ladders = [
        share("EID B5.7.1", auction.quantity, ((bid, bid.quantity) for bid in book))
        for auction, book in zip(together, books, strict=True)
    ]
    second = []
    if shared_quantity := together[0].shared_quantity:
        provisional = {position: got for one in own_ladders for position, got in one.clearing.got.items()}
        wanted = ((bid, provisional[bid.position]) for book in books for bid in book if bid.position in provisional)
        second = [share("EID B5.9.3(e)", shared_quantity, wanted)]
    for auction, book, first in zip(together, books, own_ladders, strict=True):
        _finish(ctx, auction, book, [first, *second])
