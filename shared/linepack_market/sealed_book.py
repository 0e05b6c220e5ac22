"""What a User is told of how its bid fared.

The steps that a run really took cite its rivals' bids, and so does the reason that it finds for a miss. A User is shown
these instead, which are made only from its own bid and the run's public result.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal

import msgspec

from linepack_contracts.results import Why
from linepack_domain.basis import Step, public, stand_in, step
from linepack_domain.ladder import Claim, Miss
from linepack_market.book import Book

# A step that a User is shown. Thousands of bids share one, so it is written as JSON only once.
Account = msgspec.Raw
# The steps of a bid's result, of which the last may have an account.
Basis = Sequence[Mapping[str, object]]


def as_account(shown: Step, why: Why | None = None) -> Account:
    return Account(msgspec.json.encode(stand_in(shown, why)))


def with_account(basis: list[Step], account: Account) -> Basis:
    """The basis, with the User's account in place of its last step."""
    return [*basis[:-1], {**basis[-1], "instead": account}]


class Accounts:
    """The accounts that can be given of one ladder. `last_price` is the worst price that the run accepted, if any."""

    def __init__(self, book: Book, amount_kwh: int, last_price: Decimal | None) -> None:
        self._book = book
        self._amount_kwh = amount_kwh
        self._last_price = last_price
        opening = "The Shortfall was {amount_kwh}." if book.product.of_offers else "{amount_kwh} was available."
        matched = f", or by a match with {book.matched_with}" if book.matched_with else ""
        unmatched = f" It was not matched with {book.matched_with}." if book.matched_with else ""
        self._whole = self._account(f"{opening} It got all that it put forward, from that{matched}.")
        self._part = self._account(f"{opening} It got part of what it put forward, from that{matched}.")
        self._last_part = self._account(
            f"{opening} It stood at the last price, where there was too little left for all. So it got a share of what "
            f"was left of that{matched}."
        )
        self._nothing = self._account(f"{opening}{unmatched}", "nothing_available")
        self._too_fast = self._account(f"So it got none of the {{amount_kwh}}.{unmatched}", "rate_test")
        self._too_large = self._account(f"{opening} That is below its minimum.{unmatched}", "below_minimum")
        self._outbid = self._account(f"{opening} It was outbid: better prices left too little.{unmatched}", "outbid")
        self._too_little = self._account(
            f"{opening} At its price, its share of what was left was below its minimum.{unmatched}", "below_minimum"
        )

    def of_success(self, claim: Claim, got_kwh: int) -> Account:
        if got_kwh >= claim.quantity_kwh:
            return self._whole
        return self._last_part if claim.price == self._last_price else self._part

    def of_miss(self, claim: Claim, miss: Miss) -> Account:
        """`miss` is the ladder's or the rate test's, before any matching."""
        if miss.why == "rate_test":
            return self._too_fast
        if claim.quantity_kwh < claim.minimum_kwh:
            return as_account(miss.step, miss.why)  # which has nothing to do with other bids
        if not self._amount_kwh:
            return self._nothing
        if claim.minimum_kwh > self._amount_kwh:
            return self._too_large
        return self._outbid if self._is_worse_than_last(claim.price) else self._too_little

    def _is_worse_than_last(self, price: Decimal) -> bool:
        if self._last_price is None:
            return False
        return price > self._last_price if self._book.product.of_offers else price < self._last_price

    def _account(self, text: str, why: Why | None = None) -> Account:
        figures: dict[str, object] = {"amount_kwh": self._amount_kwh}
        if self._last_price is not None:
            text += " The last price to be accepted was {cut_off_price}."
            figures["cut_off_price"] = self._last_price
        return as_account(step(self._book.run_paragraph, text, public(**figures)), why)
