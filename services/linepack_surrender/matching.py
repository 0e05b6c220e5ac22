"""Matching bids with cheaper offers, at the same or a related ASEP (B2.5.11, B2.7.11)."""

from collections import Counter
from decimal import Decimal

from linepack_domain.basis import step
from linepack_domain.ladder import Claim, Clearing, climb, rank
from linepack_domain.periods import ImpliedRate, Period
from linepack_market.exchanges import MatchedBid, UnfilledBid


class OfferStack:
    """The unsatisfied offers below a bid price that only ever falls."""

    def __init__(self, offers: list[Claim], eligible_kwh: int) -> None:
        self._eligible_kwh = eligible_kwh
        self._least_kwh = min([eligible_kwh, *(offer.minimum_kwh for offer in offers)])
        usable = [offer for offer in offers if offer.quantity_kwh >= offer.minimum_kwh]
        self._rungs = list(rank(usable, highest_first=False))
        self.total_kwh = sum(offer.quantity_kwh for offer in usable)
        self.taken: Counter[int] = Counter()

    def cheapest_price(self) -> Decimal | None:
        return self._rungs[0][0].price if self._rungs else None

    def keep_below(self, price: Decimal) -> None:
        """B2.5.11(b): an eligible offer is priced strictly lower than the bid."""
        while self._rungs and self._rungs[-1][0].price >= price:
            self.total_kwh -= sum(offer.quantity_kwh for offer in self._rungs.pop())

    def select(self, amount_kwh: int) -> Clearing:
        return climb(amount_kwh, self._rungs, least_kwh=self._least_kwh)

    def take(self, selection: Clearing) -> None:
        """A part-used offer goes on with its remainder and the least minimum."""
        self.taken.update(selection.got)
        end = 0
        while end < len(self._rungs) and self._rungs[end][0].order in selection.reached:
            end += 1
        rungs = [
            [
                rest
                for offer in rung
                if (rest := remainder(offer, selection.got.get(offer.order, 0), self._eligible_kwh))
            ]
            for rung in self._rungs[:end]
        ]
        self.total_kwh += _total_kwh(rungs) - _total_kwh(self._rungs[:end])
        self._rungs[:end] = filter(None, rungs)


def _total_kwh(rungs: list[list[Claim]]) -> int:
    return sum(offer.quantity_kwh for rung in rungs for offer in rung)


def remainder(offer: Claim, used_kwh: int, eligible_kwh: int) -> Claim | None:
    """What is left of an offer, if that can still be accepted."""
    if used_kwh:
        offer = Claim(offer.order, offer.price, offer.quantity_kwh - used_kwh, eligible_kwh)
    return offer if offer.quantity_kwh >= offer.minimum_kwh else None


def _agree(offers: OfferStack, bids: list[Claim]) -> Clearing:
    """B2.5.11(a): the largest amount that the offers can give and the bids take whole, given both sides' minimums."""
    wanted_kwh = sum(bid.quantity_kwh for bid in bids)
    while True:
        selection = offers.select(wanted_kwh)
        allocation = climb(selection.given_kwh, [bids])
        if not allocation.left_kwh:
            offers.take(selection)
            return allocation
        wanted_kwh = allocation.given_kwh


def match(period: Period, bids: list[UnfilledBid], offers: OfferStack) -> list[MatchedBid]:
    """B2.5.11(d): price by price, highest first. Says how each bid fared that had any eligible offer."""
    cheapest = offers.cheapest_price()
    bids = [bid for bid in bids if bid.price > cheapest] if cheapest is not None else []
    unfilled = {bid.order: bid for bid in bids}
    matches = []
    for rung in rank([Claim(b.order, b.price, b.quantity_kwh, b.minimum_kwh) for b in bids], highest_first=True):
        offers.keep_below(rung[0].price)
        if not (eligible_kwh := offers.total_kwh):
            break
        passed = []
        for claim in rung:
            bid = unfilled[claim.order]
            rate = ImpliedRate(bid.submitted_kwh, bid.implied_hours) if bid.implied_hours else None
            if miss := period.rate_test("B2.5.11(a)", rate, eligible_kwh, is_public=False):
                matches.append(MatchedBid(claim.order, 0, miss.why, miss.step))
            else:
                passed.append(claim)
        got = _agree(offers, passed).got if passed else {}
        for claim in passed:
            kwh = got.get(claim.order, 0)
            cited = step(
                "B2.5.11(a)",
                "Offers to surrender {eligible_kwh} were left below its price, and "
                + ("{matched_kwh} was matched with it." if kwh else "no match met both their minimums and its own."),
                eligible_kwh=eligible_kwh,
                matched_kwh=kwh,
            )
            matches.append(MatchedBid(claim.order, kwh, None if kwh else "below_minimum", cited))
    return matches
