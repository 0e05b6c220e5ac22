"""The book of bids or offers for a product: submission, amendment and withdrawal."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from operator import attrgetter
from typing import ClassVar, NamedTuple

from linepack_contracts.instructions import AboutBid, BidAmended, BidSubmitted, BidWithdrawn
from linepack_contracts.market import BidVoided
from linepack_contracts.products import Product
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.ladder import Claim
from linepack_machine.context import Context
from linepack_machine.handlers import Handler, on
from linepack_machine.state import Rows, Table
from linepack_market.registry import active_user, bidding_user

LIVE = "live"
LAPSED = "lapsed"
# Still in the book when its Day ended. Its User has been told so, but a later constraint is priced on such offers.
EXPIRED = "expired"
NO_ROUND = 0


class Bid(NamedTuple):
    """`first_day` is the Day, or the first of the month. `place` is an ASEP, or a direction of tolerance."""

    product: str
    first_day: date
    user: str
    bid_id: str
    place: str
    round: int
    reducing: bool
    quantity_kwh: int
    minimum_kwh: int
    price: Decimal
    received_at: datetime
    position: int
    status: str = LIVE
    allocated_kwh: int = 0
    last_told: str = ""

    @property
    def claim(self) -> Claim:
        return Claim(self.position, self.price, self.quantity_kwh, self.minimum_kwh, self.user)

    def after_run(self, status: str, allocated_kwh: int, last_told: str) -> "Bid":
        """A run does this to every bid, and `_replace` would take twice as long."""
        return Bid._make((*self[:_STATUS_COLUMN], status, allocated_kwh, last_told))


_STATUS_COLUMN = Bid._fields.index("status")
BIDS = Table(
    "bids", Bid, scope=("product", "first_day"), key=("user", "bid_id"), group=("user", "place", "round", "status")
)


class SingleRun(NamedTuple):
    """Records that a Day's single auction has been run."""

    product: str
    gas_day: date


SINGLE_RUNS = Table("single_runs", SingleRun, scope=("product", "gas_day"))


def meets_minimum(ctx: Context, bid: Bid, paragraph: str) -> None:
    if not ctx.parameters.minimum_eligible_kwh <= bid.minimum_kwh <= bid.quantity_kwh:
        raise Rejected(
            "below_minimum",
            paragraph,
            "The quantity ({quantity_kwh}) must be at least the minimum ({minimum_kwh}), and that at least "
            "{eligible_kwh}.",
            own(quantity_kwh=bid.quantity_kwh, minimum_kwh=bid.minimum_kwh),
            public(eligible_kwh=ctx.parameters.minimum_eligible_kwh),
        )


def meets_reserve(bid: Bid, reserve_price: Decimal, paragraph: str) -> None:
    if bid.price < reserve_price:
        text = "{price} is below the reserve price at {asep}, which is {reserve_price}."
        raise Rejected(
            "below_reserve", paragraph, text, own(price=bid.price, asep=bid.place), public(reserve_price=reserve_price)
        )


class Book(ABC):
    """What is the same for every product. A subclass gives the product's windows and limits."""

    product: ClassVar[Product]
    bid_paragraph: ClassVar[str]
    change_paragraph: ClassVar[str]
    limit_paragraph: ClassVar[str]
    run_paragraph: ClassVar[str]
    charge_paragraph: ClassVar[str]
    statistics_paragraph: ClassVar[str]
    # What its bids can be matched with, in words.
    matched_with: ClassVar[str] = ""

    @abstractmethod
    def open_round(self, ctx: Context, first_day: date) -> int:
        """The round that takes bids now, or NO_ROUND for a product that has none. Rejects outside the window."""

    @abstractmethod
    def limit(self, ctx: Context) -> int:
        """The most live bids that a User may have at one place in one round."""

    @abstractmethod
    def vet(self, ctx: Context, bid: Bid, others: Collection[Bid]) -> None:
        """Rejects a new or amended bid that breaks the product's rules. `others`, in no order, are live beside it."""

    def allow_change(self, ctx: Context, bid: Bid) -> None:
        """Rejects an amendment or withdrawal that comes at the wrong time."""
        if self.open_round(ctx, bid.first_day) != bid.round:
            text = "The bid is in round {round}, which has closed."
            raise Rejected("outside_window", self.change_paragraph, text, own(round=bid.round))

    def require_not_run(self, ctx: Context, day: date) -> None:
        if ctx.rows(SINGLE_RUNS, self.product.name, day).get():
            raise Rejected(
                "outside_window", self.run_paragraph, "The auction for {gas_day} has been run.", public(gas_day=day)
            )

    def start_only_run(self, ctx: Context, day: date) -> None:
        self.require_not_run(ctx, day)
        ctx.put(SINGLE_RUNS, SingleRun(self.product.name, day))

    def handlers(self) -> tuple[Handler, ...]:
        return (
            on(BidSubmitted, self.submit, self.product.name),
            on(BidAmended, self.amend, self.product.name),
            on(BidWithdrawn, self.withdraw, self.product.name),
        )

    def standing(self, ctx: Context, first_day: date, *statuses: str) -> list[Bid]:
        """Those with any of these statuses, in order of receipt."""
        bids = ctx.rows(BIDS, self.product.name, first_day).values()
        return sorted([bid for bid in bids if bid.status in statuses], key=attrgetter("position"))

    def submit(self, ctx: Context, message: BidSubmitted) -> Step:
        self._may_bid(ctx, message.user)
        first_day = message.first_day
        round_number = self.open_round(ctx, first_day)
        book = ctx.rows(BIDS, self.product.name, first_day)
        if book.get(message.user, message.bid_id):
            text = "{user} has already used the id {bid_id} for this product and date."
            raise Rejected("duplicate_id", "assumed: bid ids", text, own(user=message.user, bid_id=message.bid_id))
        bid = Bid(
            self.product.name,
            first_day,
            message.user,
            message.bid_id,
            message.asep or str(message.direction),
            round_number,
            message.kind == "reducing",
            message.quantity_kwh,
            self._minimum_kwh(ctx, message),
            message.price,
            ctx.now,
            ctx.position,
        )
        return self._enter(ctx, book, bid, self.bid_paragraph)

    def amend(self, ctx: Context, message: BidAmended) -> Step:
        self._may_bid(ctx, message.user)
        old = self._find(ctx, message)
        if old.reducing:
            text = "{bid_id} is a reducing one, which can be withdrawn but not amended."
            raise Rejected("not_amendable", self.change_paragraph, text, own(bid_id=old.bid_id))
        self.allow_change(ctx, old)
        self.open_round(ctx, old.first_day)
        bid = old._replace(
            quantity_kwh=message.quantity_kwh,
            minimum_kwh=self._minimum_kwh(ctx, message),
            price=message.price,
            received_at=ctx.now,
            position=ctx.position,
            last_told="",
        )
        ctx.delete(BIDS, old)  # so that it is not among the others; a rejection puts it back
        return self._enter(ctx, ctx.rows(BIDS, self.product.name, old.first_day), bid, self.change_paragraph)

    def withdraw(self, ctx: Context, message: BidWithdrawn) -> Step:
        active_user(ctx, message.user)
        bid = self._find(ctx, message)
        self.allow_change(ctx, bid)
        ctx.put(BIDS, bid._replace(status="withdrawn"))
        text = "{quantity_kwh} at {price} was withdrawn from the book."
        return step(self.change_paragraph, text, own(quantity_kwh=bid.quantity_kwh, price=bid.price))

    def _may_bid(self, ctx: Context, user: str) -> None:
        (active_user if self.product.of_offers else bidding_user)(ctx, user)

    def _minimum_kwh(self, ctx: Context, message: BidSubmitted | BidAmended) -> int:
        return ctx.parameters.minimum_eligible_kwh if message.minimum_kwh is None else message.minimum_kwh

    def find(self, ctx: Context, message: AboutBid | BidVoided, paragraph: str) -> Bid:
        """The bid that a message names, if it is live or expired."""
        bid = ctx.rows(BIDS, self.product.name, message.first_day).get(message.user, message.bid_id)
        if bid is None or bid.status not in (LIVE, EXPIRED):
            raise Rejected(
                "unknown_bid",
                paragraph,
                "{user} has no live {bid_id} for this product and date: it was {status}.",
                own(user=message.user, bid_id=message.bid_id, status=bid.status if bid else "never accepted"),
            )
        return bid

    def _find(self, ctx: Context, message: AboutBid) -> Bid:
        bid = self.find(ctx, message, self.change_paragraph)
        if bid.status == EXPIRED:
            raise Rejected(
                "outside_window", self.change_paragraph, "{gas_day} has ended.", public(gas_day=bid.first_day)
            )
        return bid

    def _enter(self, ctx: Context, book: Rows[Bid], bid: Bid, paragraph: str) -> Step:
        others = book.unordered(bid.user, bid.place, bid.round, LIVE)
        self.vet(ctx, bid, others)
        if len(others) >= (limit := self.limit(ctx)):
            text = "{user} already has {live} live for {place}, and the limit is {limit}."
            figures = {"user": bid.user, "live": len(others), "place": bid.place, "limit": limit}
            raise Rejected("too_many_bids", self.limit_paragraph, text, own(**figures))
        ctx.put(BIDS, bid)
        text = "{quantity_kwh} at {price} for {place} entered the book."
        return step(paragraph, text, own(quantity_kwh=bid.quantity_kwh, price=bid.price, place=bid.place))
