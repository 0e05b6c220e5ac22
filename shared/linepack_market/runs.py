"""A run of an auction: what each User is told, what it pays, and what the market is told."""

from collections import defaultdict
from collections.abc import Container, Iterable
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from linepack_code.basis import step
from linepack_code.calendar import last_of, month_of
from linepack_code.ladder import Miss
from linepack_code.money import average_price, pounds
from linepack_contracts.base import Step
from linepack_contracts.results import AllocationCompleted, AuctionStacked, BidAllocated, BidUnsuccessful, Rung
from linepack_contracts.values import MONTHLY_PRODUCTS
from linepack_machine.service import Context
from linepack_market.book import BIDS, LAPSED, LIVE, NO_ROUND, Bid, Book
from linepack_market.charges import charge
from linepack_market.registry import terminated_users

MAX_RUNGS = 200


class Run:
    def __init__(
        self, ctx: Context, book: Book, first_day: date, deadline: datetime | None, round_number: int = NO_ROUND
    ) -> None:
        self._ctx, self._book, self._first_day = ctx, book, first_day
        self._deadline, self._round = deadline, round_number
        monthly = book.product in MONTHLY_PRODUCTS
        self._days = last_of(month_of(first_day)).day if monthly else 1
        self._when: dict[str, Any] = {"month": month_of(first_day)} if monthly else {"gas_day": first_day}
        self._run = {"product": book.product, "round": round_number or None, **self._when}
        self._place = "direction" if book.product.endswith("tolerance") else "asep"
        self._outcomes: dict[str, list[tuple[Bid, int]]] = defaultdict(list)

    def bids_by_place(self, in_run: Container[str] | None = None) -> dict[str, list[Bid]]:
        """The live bids, each place's in order of receipt.

        V4.3: those of terminated Users are void. They lapse at the places `in_run`, which by default are all. In
        edition 1 they lapsed at the others too.
        """
        ctx, terminated = self._ctx, terminated_users(self._ctx)
        void = Miss("void", step("V4.3", "It is void, because its User has been terminated."))
        places: dict[str, list[Bid]] = defaultdict(list)
        for bid in self._book.standing(ctx, self._first_day, LIVE):
            if bid.round != self._round:
                continue
            if bid.user not in terminated:
                places[bid.place].append(bid)
            elif in_run is None or bid.place in in_run or ctx.edition == 1:
                self.tell_nothing(bid, void, [void.step], LAPSED)
        return places

    def allocate(self, bid: Bid, kwh: int, basis: list[Step], effective_from: datetime | None = None) -> None:
        """B2.5.13, B2.7.13, E9.3.10, E9.4.7: tells the User what its bid got. The bid is then extinguished."""
        self._outcomes[bid.place].append((bid, kwh))
        self._ctx.put(BIDS, bid._replace(status="allocated", allocated_kwh=kwh))
        self._ctx.emit(BidAllocated(quantity_kwh=kwh, effective_from=effective_from, basis=basis, **self._about(bid)))
        self._charge(bid, kwh)

    def pass_over(self, bid: Bid, miss: Miss, basis: list[Step], *, lapses: bool = True) -> None:
        self._outcomes[bid.place].append((bid, 0))
        self.tell_nothing(bid, miss, basis, LAPSED if lapses else LIVE)

    def pass_over_unpooled(self, places: dict[str, list[Bid]], *, lapses: bool) -> None:
        """For the bids at ASEPs that are in no pool of this run."""
        for asep, bids in places.items():
            told = step("B2.5.14(d)", "No capability had been declared that this run could sell at {asep}.", asep=asep)
            for bid in bids:
                self.pass_over(bid, Miss("nothing_available", told), [told], lapses=lapses)

    def complete(
        self,
        places: Iterable[str],
        basis: list[Step],
        *,
        prices_of_all_bids: bool = False,
        deadline: datetime | None = None,
        **amounts: int,
    ) -> AllocationCompleted:
        """E9.3.13, E9.4.9, IIC1.1.7(r): the public result for some ASEPs or a direction."""
        places = sorted(places)
        where: dict[str, Any] = {"aseps": places} if self._place == "asep" else {"direction": places[0]}
        outcomes = [outcome for place in places for outcome in self._outcomes[place]]
        won = [(bid, kwh) for bid, kwh in outcomes if kwh]
        prices = [bid.price for bid, _ in (outcomes if prices_of_all_bids else won)]
        allocated_kwh = sum(kwh for _, kwh in won)
        text = "{allocated_kwh} went to {successful} of the {bids} in the book."
        told = step(
            self._book.statistics_paragraph, text, allocated_kwh=allocated_kwh, successful=len(won), bids=len(outcomes)
        )
        if outcomes:
            self._ctx.emit(AuctionStacked(rungs=self._rungs(outcomes), basis=[told], **self._run, **where))
        result = AllocationCompleted(
            allocated_kwh=allocated_kwh,
            highest_price=max(prices, default=None),
            lowest_price=min(prices, default=None),
            average_price=average_price((kwh, bid.price) for bid, kwh in won),
            bidders=len({bid.user for bid, _ in outcomes}),
            successful_bidders=len({bid.user for bid, _ in won}),
            unsuccessful_bidders=len({bid.user for bid, kwh in outcomes if not kwh}),
            deadline=deadline,
            basis=[*basis, told],
            **(self._run | where | amounts),
        )
        self._ctx.emit(result)
        return result

    def _about(self, bid: Bid) -> dict[str, Any]:
        return {
            "user": bid.user,
            "bid_id": bid.bid_id,
            "price": bid.price,
            "requested_kwh": bid.quantity_kwh,
            "deadline": self._deadline,
            self._place: bid.place,
            **self._run,
        }

    def tell_nothing(self, bid: Bid, miss: Miss, basis: list[Step], status: str) -> None:
        """A bid that stays live is told only when the reason or the cut-off has changed."""
        told = f"{miss.why} {miss.step['figures'].get('cut_off_price', '')}".strip()
        if status != LIVE or told != bid.last_told:
            self._ctx.put(BIDS, bid._replace(status=status, last_told=told))
            self._ctx.emit(BidUnsuccessful(why=miss.why, lapsed=status != LIVE, basis=basis, **self._about(bid)))

    def _charge(self, bid: Bid, kwh: int) -> None:
        """B2.9.3, B2.9.4, E9.3.11, IIC1.1.7(o): a bid pays its own price for every Day, and an offer is paid its."""
        amount_gbp = pounds((-kwh if self._book.of_offers else kwh) * self._days * bid.price)
        told = step(
            self._book.charge_paragraph,
            "{quantity_kwh} x {price} x {days} Day(s) = {amount_gbp}"
            + (", paid to the User." if self._book.of_offers else "."),
            quantity_kwh=kwh,
            price=bid.price,
            days=self._days,
            amount_gbp=abs(amount_gbp),
        )
        figures = {"quantity_kwh": kwh, "price": bid.price, "days": self._days}
        charge(self._ctx, bid.user, bid.product, amount_gbp, bid.bid_id, [told], **figures, **self._when)

    def _rungs(self, outcomes: list[tuple[Bid, int]]) -> list[Rung]:
        totals: dict[Decimal, list[int]] = defaultdict(lambda: [0, 0])
        for bid, kwh in outcomes:
            total = totals[bid.price]
            total[0] += bid.quantity_kwh
            total[1] += kwh
        prices = sorted(totals, reverse=not self._book.of_offers)
        width = -(-len(prices) // MAX_RUNGS)
        bands = [prices[start : start + width] for start in range(0, len(prices), width)]
        return [
            Rung(
                price=band[-1],
                requested_kwh=sum(totals[price][0] for price in band),
                allocated_kwh=sum(totals[price][1] for price in band),
            )
            for band in bands
        ]
