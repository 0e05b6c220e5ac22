"""The ladder: how an amount is shared among bids or offers, best price first (B2.5.7, B2.7.8).

The notice gives the ranking. The sharing within one price stands in for base text that it does not print.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from linepack_contracts.results import Why
from linepack_domain.basis import Step, own, step
from linepack_domain.money import pro_rata

_ORDER = attrgetter("order")
_PRICE = attrgetter("price")
_QUANTITY = attrgetter("quantity_kwh")


class Claim(Struct, frozen=True, gc=False):
    """A bid or offer as the ladder sees it. `order` is its place in the order of receipt, and identifies it."""

    order: int
    price: Decimal
    quantity_kwh: int
    minimum_kwh: int
    user: str = ""


class Miss(Struct, frozen=True, gc=False):
    """Why a bid or offer got nothing."""

    why: Why
    step: Step


@dataclass
class Clearing:
    amount_kwh: int
    left_kwh: int
    got: dict[int, int] = field(default_factory=dict)
    # For each claim that the ladder came to: what was left then, and what the claims at its price asked for.
    reached: dict[int, tuple[int, int]] = field(default_factory=dict)
    # What each claim counted for, if the cap on its User made that less than its quantity.
    capped: dict[int, int] = field(default_factory=dict)
    cut_off_price: Decimal | None = None

    @property
    def given_kwh(self) -> int:
        return self.amount_kwh - self.left_kwh

    def success(self, paragraph: str, claim: Claim) -> Step:
        left_kwh, asked_kwh = self.reached[claim.order]
        counted = {"counted_kwh": self.capped[claim.order]} if claim.order in self.capped else {}
        if counted:
            paragraph = "assumed: ladder"
            how = "counting no User for more than was left. This one counted for {counted_kwh}, and got {got_kwh}."
        elif asked_kwh <= left_kwh:
            how = "so it was met in full: {got_kwh}."
        elif asked_kwh == claim.quantity_kwh:
            how = "so it got what was left: {got_kwh}."
        else:
            paragraph = "assumed: ladder"
            how = "so that was shared pro rata among those whose minimum it met, giving this one {got_kwh}."
        return step(
            paragraph,
            "At {price}, {left_kwh} was left after better prices and {asked_kwh} was put forward, " + how,
            price=claim.price,
            left_kwh=left_kwh,
            asked_kwh=asked_kwh,
            got_kwh=self.got[claim.order],
            **counted,
        )

    @property
    def why_not_reached(self) -> Why:
        return "outbid" if self.amount_kwh else "nothing_available"

    def miss(self, paragraph: str, claim: Claim) -> Miss:
        if claim.quantity_kwh < claim.minimum_kwh:
            text = "Its quantity now stands at {quantity_kwh}, which is below its minimum of {minimum_kwh}."
            cited = step("assumed: ladder", text, own(quantity_kwh=claim.quantity_kwh, minimum_kwh=claim.minimum_kwh))
            return Miss("below_minimum", cited)
        if not self.amount_kwh:
            return Miss(self.why_not_reached, step(paragraph, "There was nothing to allocate."))
        if claim.order not in self.reached:
            text = "At {price} it was outbid: better prices took all {amount_kwh}, the last of it at {cut_off_price}."
            cited = step(
                paragraph, text, price=claim.price, amount_kwh=self.amount_kwh, cut_off_price=self.cut_off_price
            )
            return Miss(self.why_not_reached, cited)
        left_kwh, asked_kwh = self.reached[claim.order]
        cap = ", counting no User for more than was left" if claim.order in self.capped else ""
        cited = step(
            "assumed: ladder",
            "At {price}, {left_kwh} was left and {asked_kwh} was put forward" + cap + ". Its share would have been "
            "below its minimum of {minimum_kwh}.",
            price=claim.price,
            left_kwh=left_kwh,
            asked_kwh=asked_kwh,
            minimum_kwh=claim.minimum_kwh,
        )
        return Miss("below_minimum", cited)


def rank(claims: Iterable[Claim], *, highest_first: bool) -> Iterator[list[Claim]]:
    """B2.5.7(a), B2.7.8(a): the claims at each price, best price first, each price in order of receipt."""
    ranked = sorted(sorted(claims, key=_ORDER), key=_PRICE, reverse=highest_first)
    return ([*rung] for _, rung in groupby(ranked, _PRICE))


def _share(left_kwh: int, waiting: list[Claim], got: dict[int, int]) -> int:
    """Shares what is left among the claims at one price, and returns the rest."""
    while waiting := [claim for claim in waiting if claim.minimum_kwh <= min(claim.quantity_kwh, left_kwh)]:
        if (asked_kwh := sum(map(_QUANTITY, waiting))) <= left_kwh:
            for claim in waiting:
                got[claim.order] = claim.quantity_kwh
            return left_kwh - asked_kwh
        kept: list[Claim] = []
        dropped: list[Claim] = []
        # One at a time from the latest: dropping them together would let a copy knock out its original.
        for claim in reversed(waiting):
            if left_kwh * claim.quantity_kwh < claim.minimum_kwh * asked_kwh:
                dropped.append(claim)
                asked_kwh -= claim.quantity_kwh
            else:
                kept.append(claim)
        kept.reverse()
        quantities = [claim.quantity_kwh for claim in kept]
        shares = quantities if asked_kwh <= left_kwh else pro_rata(left_kwh, quantities)
        got.update(zip([claim.order for claim in kept], shares, strict=True))
        left_kwh -= min(asked_kwh, left_kwh)
        waiting = dropped[::-1]
    return left_kwh


def _cap_users(left_kwh: int, rung: list[Claim], capped: dict[int, int]) -> list[Claim]:
    """Assumed: a User's claims at one price count, in order of receipt, for no more in all than is left.

    Otherwise an inflated quantity would win pro rata. One that this takes below its minimum counts for nothing.
    """
    counted = Counter[str]()
    claims = []
    for claim in rung:
        kwh = min(claim.quantity_kwh, left_kwh - counted[claim.user])
        if kwh < claim.minimum_kwh:
            kwh = 0
        counted[claim.user] += kwh
        if kwh < claim.quantity_kwh:
            capped[claim.order] = kwh
        claims.append(replace(claim, quantity_kwh=kwh))
    return claims


def climb(amount_kwh: int, rungs: Iterable[list[Claim]], *, least_kwh: int = 1, cap_users: bool = False) -> Clearing:
    """Shares an amount among claims that are already ranked, and stops when less than `least_kwh` is left."""
    clearing = Clearing(amount_kwh, amount_kwh)
    got = clearing.got
    reached = clearing.reached
    left_kwh = amount_kwh
    for rung in rungs:
        if left_kwh < least_kwh:
            break
        before_kwh = left_kwh
        if len(rung) == 1:
            (claim,) = rung
            reached[claim.order] = (left_kwh, claim.quantity_kwh)
            if claim.minimum_kwh <= (kwh := min(claim.quantity_kwh, left_kwh)):
                got[claim.order] = kwh
                left_kwh -= kwh
        else:
            asked_kwh = sum(map(_QUANTITY, rung))
            if cap_users and asked_kwh > left_kwh:
                rung = _cap_users(left_kwh, rung, clearing.capped)
                asked_kwh = sum(map(_QUANTITY, rung))
            reached |= dict.fromkeys(map(_ORDER, rung), (left_kwh, asked_kwh))
            left_kwh = _share(left_kwh, rung, got)
        if left_kwh < before_kwh:
            clearing.cut_off_price = rung[0].price
    clearing.left_kwh = left_kwh
    return clearing


def ladder(amount_kwh: int, claims: Iterable[Claim], *, highest_first: bool, cap_users: bool = False) -> Clearing:
    return climb(amount_kwh, rank(claims, highest_first=highest_first), cap_users=cap_users)
