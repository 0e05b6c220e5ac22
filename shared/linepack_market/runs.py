"""A run of an auction: what each User is told, what it pays, and what the market is told."""

from collections import defaultdict
from collections.abc import Container, Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from linepack_contracts.results import AllocationCompleted, AuctionStacked, BidAllocated, BidUnsuccessful, Why
from linepack_domain.basis import Step, own, public, sealed, step
from linepack_domain.calendar import last_of, month_of
from linepack_domain.ladder import Clearing, Miss, ladder
from linepack_domain.money import average_price, divided_up, pounds
from linepack_machine.context import Context, replaceable
from linepack_market.book import BIDS, LAPSED, LIVE, NO_ROUND, Bid, Book
from linepack_market.charges import Owed, charge
from linepack_market.registry import terminated_users
from linepack_market.sealed_book import Accounts, Basis, with_account

MAX_RUNGS = 200
_PAYS = "{quantity_kwh} x {price} x {days} Day(s) = {amount_gbp}."
_PAID = "{quantity_kwh} x {price} x {days} Day(s) = {amount_gbp}, paid to the User."
_VOID = Miss("void", step("V4.3", "It is void, because its User has been terminated.", own()))


def _news(why: str, cut_off_price: object) -> str:
    return why if cut_off_price is None else f"{why} {cut_off_price}"


def take_bids(bids_at: dict[str, list[Bid]], aseps: Iterable[str]) -> list[Bid]:
    """Takes out the bids at a pool's ASEPs. Those that are left at the end of a run are in no pool."""
    return [bid for asep in aseps for bid in bids_at.pop(asep, [])]


@replaceable
def void_bid_lapses(ctx: Context, bid: Bid, in_run: Container[str]) -> bool:
    """A terminated User's bid lapses at the first run that would have used it."""
    return bid.place in in_run


class Run:
    def __init__(
        self, ctx: Context, book: Book, first_day: date, deadline: datetime | None, round_number: int = NO_ROUND
    ) -> None:
        self._ctx = ctx
        self._book = book
        self._first_day = first_day
        self._deadline = deadline
        self._round = round_number
        monthly = book.product.period == "month"
        self._days = last_of(month_of(first_day)).day if monthly else 1
        self._when: dict[str, Any] = {book.product.period: month_of(first_day) if monthly else first_day}
        self._run: dict[str, Any] = {"product": book.product.name, **self._when}
        if round_number:
            self._run["round"] = round_number
        self._place = book.product.place
        # By place: the bids that got something, with how much, and those that got nothing.
        self._won: dict[str, list[tuple[Bid, int]]] = defaultdict(list)
        self._missed: dict[str, list[Bid]] = defaultdict(list)

    def bids_by_place(self, in_run: Container[str] | None = None) -> dict[str, list[Bid]]:
        """The live bids, each place's in order of receipt.

        V4.3: those of terminated Users are void. They lapse at the places `in_run`, which by default are all.
        """
        ctx = self._ctx
        places, void = ctx.once("live bids", self._live_and_void)
        for bid in void:
            if in_run is None or void_bid_lapses(ctx, bid, in_run):
                self.tell_nothing(bid, _VOID, [_VOID.step], LAPSED)
        return defaultdict(list, places)

    def _live_and_void(self) -> tuple[dict[str, list[Bid]], list[Bid]]:
        terminated = terminated_users(self._ctx)
        places: dict[str, list[Bid]] = defaultdict(list)
        void: list[Bid] = []
        for bid in self._book.standing(self._ctx, self._first_day, LIVE):
            if bid.round != self._round:
                continue
            if bid.user in terminated:
                void.append(bid)
            else:
                places[bid.place].append(bid)
        return places, void

    def allocate(self, bid: Bid, kwh: int, basis: Basis, effective_from: datetime | None = None) -> None:
        """B2.5.13, B2.7.13, E9.3.10, E9.4.7: tells the User what its bid got. The bid is then extinguished."""
        self._won[bid.place].append((bid, kwh))
        self._ctx.put(BIDS, bid.after_run("allocated", kwh, bid.last_told))
        fields = self._about(bid, basis)
        fields["quantity_kwh"] = kwh
        if effective_from:
            fields["effective_from"] = effective_from
        self._ctx.emit_fields(BidAllocated, fields)
        self._charge(bid, kwh)

    def pass_over(self, bid: Bid, miss: Miss, basis: Basis, *, lapses: bool = True) -> None:
        self._missed[bid.place].append(bid)
        self.tell_nothing(bid, miss, basis, LAPSED if lapses else LIVE)

    def sell(self, amount_kwh: int, bids: list[Bid], offer: Step, *, cap_users: bool = False) -> Clearing:
        """Shares an amount among bids by the ladder, and tells each what it got. Those that get nothing lapse."""
        paragraph = self._book.run_paragraph
        clearing = ladder(amount_kwh, [bid.claim for bid in bids], highest_first=True, cap_users=cap_users)
        accounts = Accounts(self._book, amount_kwh, clearing.cut_off_price)
        for bid in bids:
            claim = bid.claim
            if kwh := clearing.got.get(bid.position):
                basis = [offer, clearing.success(paragraph, claim)]
                self.allocate(bid, kwh, with_account(basis, accounts.of_success(claim, kwh)))
            else:
                miss = clearing.miss(paragraph, claim)
                self.pass_over(bid, miss, with_account([offer, miss.step], accounts.of_miss(claim, miss)))
        return clearing

    def pass_over_again(self, bids: Iterable[Bid], why: Why, cut_off_price: Decimal | None) -> set[int]:
        """Those that were last told just this stay live, with no basis to work out. Gives their positions."""
        news = _news(why, cut_off_price)
        positions = set()
        for bid in bids:
            if bid.last_told == news:
                self._missed[bid.place].append(bid)
                positions.add(bid.position)
        return positions

    def pass_over_unpooled(self, places: dict[str, list[Bid]], *, lapses: bool) -> None:
        """For the bids at ASEPs that are in no pool of this run."""
        for asep, bids in places.items():
            cited = step(
                "B2.5.14(d)", "No capability had been declared that this run could sell at {asep}.", own(asep=asep)
            )
            for bid in bids:
                self.pass_over(bid, Miss("nothing_available", cited), [cited], lapses=lapses)

    def complete(
        self,
        places: Iterable[str],
        basis: list[Step],
        *,
        deadline: datetime | None = None,
        **amounts: int,
    ) -> AllocationCompleted:
        """E9.3.13, E9.4.9, IIC1.1.7(r): the public result for some ASEPs or a direction."""
        places = sorted(places)
        where: dict[str, Any] = {"aseps": places} if self._place == "asep" else {"direction": places[0]}
        won = [lot for place in places for lot in self._won[place]]
        missed = [bid for place in places for bid in self._missed[place]]
        successful = [bid for bid, _ in won]
        bids = successful + missed
        prices = [bid.price for bid in (bids if self._book.product.prices_of_all_bids else successful)]
        allocated_kwh = sum(kwh for _, kwh in won)
        text = "{allocated_kwh} went to {successful} of the {bids} in the book."
        cited = step(
            self._book.statistics_paragraph, text, allocated_kwh=allocated_kwh, successful=len(won), bids=len(bids)
        )
        winners = {bid.user for bid in successful}
        losers = {bid.user for bid in missed}
        bidders = len(winners | losers)
        text = "{allocated_kwh} went to {successful_bidders} of the {bidders} User(s) that took part."
        if "available_kwh" in amounts:
            text = (
                "The Shortfall was {available_kwh}. "
                if self._book.product.of_offers
                else "{available_kwh} was available. "
            ) + text
        totals = public(allocated_kwh=allocated_kwh, successful_bidders=len(winners), bidders=bidders, **amounts)
        cited = sealed(cited, step(self._book.statistics_paragraph, text, totals))
        if bids:
            self._ctx.emit_fields(
                AuctionStacked, {"basis": [cited], **self._run, **where, "rungs": self._rungs(bids, won)}
            )
        result = AllocationCompleted(
            allocated_kwh=allocated_kwh,
            highest_price=max(prices, default=None),
            lowest_price=min(prices, default=None),
            average_price=average_price((kwh, bid.price) for bid, kwh in won),
            bidders=bidders,
            successful_bidders=len(winners),
            unsuccessful_bidders=len(losers),
            deadline=deadline,
            basis=[*basis, cited],
            **(self._run | where | amounts),
        )
        self._ctx.emit(result)
        return result

    def _about(self, bid: Bid, basis: Basis) -> dict[str, Any]:
        fields = {"basis": basis, **self._run}
        fields["user"] = bid.user
        fields["bid_id"] = bid.bid_id
        fields[self._place] = bid.place
        fields["price"] = bid.price
        fields["requested_kwh"] = bid.quantity_kwh
        if self._deadline:
            fields["deadline"] = self._deadline
        return fields

    def tell_nothing(self, bid: Bid, miss: Miss, basis: Basis, status: str) -> None:
        """A bid that stays live is told only when the reason or the cut-off has changed."""
        news = _news(miss.why, miss.step["figures"].get("cut_off_price"))
        if status != LIVE or news != bid.last_told:
            self._ctx.put(BIDS, bid.after_run(status, 0, news))
            fields = self._about(bid, basis)
            fields["why"] = miss.why
            fields["lapsed"] = status != LIVE
            self._ctx.emit_fields(BidUnsuccessful, fields)

    def _charge(self, bid: Bid, kwh: int) -> None:
        """B2.9.3, B2.9.4, E9.3.11, IIC1.1.7(o): a bid pays its own price for every Day, and an offer is paid its."""
        figures = {"quantity_kwh": kwh, "price": bid.price, "days": self._days}
        worth_gbp = pounds(kwh * self._days * bid.price)
        amount_gbp, text = (-worth_gbp, _PAID) if self._book.product.of_offers else (worth_gbp, _PAYS)
        cited = step(self._book.charge_paragraph, text, own(**figures, amount_gbp=worth_gbp))
        charge(self._ctx, bid.product, Owed(bid.user, bid.bid_id, amount_gbp, [cited], figures), self._when)

    def _rungs(self, bids: list[Bid], won: list[tuple[Bid, int]]) -> list[dict[str, Any]]:
        requested: dict[Decimal, int] = {}
        allocated: dict[Decimal, int] = {}
        for bid in bids:
            requested[bid.price] = requested.get(bid.price, 0) + bid.quantity_kwh
        for bid, kwh in won:
            allocated[bid.price] = allocated.get(bid.price, 0) + kwh
        prices = sorted(requested, reverse=not self._book.product.of_offers)
        width = divided_up(len(prices), MAX_RUNGS)
        bands = [prices[start : start + width] for start in range(0, len(prices), width)]
        return [
            {
                "price": band[-1],
                "requested_kwh": sum(map(requested.__getitem__, band)),
                "allocated_kwh": sum(filter(None, map(allocated.get, band))),
            }
            for band in bands
        ]
