"""Warnings of a likely slip in a bid, for the page on which it is reviewed. The rules alone decide what is taken."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Self

from linepack_contracts.base import Inbound
from linepack_contracts.instructions import BidSubmitted
from linepack_contracts.products import PRODUCTS
from linepack_domain.basis import show_price
from linepack_gateway.costs import Priced
from linepack_gateway.openings import openings
from linepack_gateway.privacy import PUBLIC
from linepack_views import units
from linepack_views.market_state import MarketState, RegisteredAsep, Terms
from linepack_views.views import Views

# Pounds typed for pence, or a lost decimal point, are out by 100 times or 10.
FAR = 10
_LATEST_RUNS = """id = ANY (ARRAY(SELECT (SELECT id FROM runs WHERE bidders > 0 AND product = name
    ORDER BY sequence DESC LIMIT 1) FROM unnest($1::text[]) name))"""


def far_above(price: Decimal, usual: Decimal | None, what: str) -> str | None:
    if not usual or price < FAR * usual:
        return None
    return f"The price is {price // usual:,} times {what} of {show_price(usual)}. Prices are in pence, not pounds."


@dataclass
class Slips:
    """`open_now` holds each product and period that takes bids, and `last_prices` each product's latest average."""

    terms: Terms
    aseps: dict[str, RegisteredAsep]
    open_now: set[tuple[str, str]]
    last_prices: dict[str, Decimal]

    @classmethod
    async def of(cls, market: MarketState) -> Self:
        terms = await market.terms()
        runs = await Views(market.pool, PUBLIC).select(_LATEST_RUNS, list(PRODUCTS))
        return cls(
            terms,
            {one.asep: one for one in await market.aseps()},
            {(one.what, one.period) for one in await openings(market, terms) if one.window.includes(terms.now)},
            {run.data["product"]: Decimal(run.data.get("average_price") or 0) for run in runs},
        )

    def warning(self, message: Inbound, asep: str | None = None) -> str | None:
        """An amendment does not name its `asep`, so it is given."""
        if not isinstance(message, Priced):
            return None
        period = str(message.gas_day or message.month)
        if (message.product, period) not in self.open_now:
            return f"This product is not taking bids for {units.period(period)} now, so it would be rejected."
        asep = message.asep if isinstance(message, BidSubmitted) else asep
        if asep is not None and asep not in self.aseps:
            return f"No entry point {asep} is registered, so it would be rejected."
        return self._of_price(message, self.aseps.get(asep or ""))

    def _of_price(self, bid: Priced, asep: RegisteredAsep | None) -> str | None:
        """Where a product has no reserve price, the measure is the ASEP's own, or else the last run's price."""
        product = PRODUCTS[bid.product]
        reserve = asep.reserve_for(product, within_day=bid.first_day <= self.terms.today) if asep else None
        if reserve and bid.price < reserve:
            return f"The price is below the reserve price of {show_price(reserve)}, so it would be rejected."
        if reserve:
            return far_above(bid.price, reserve, "the reserve price")
        if asep and asep.reserve_price:
            return far_above(bid.price, asep.reserve_price, "the entry point's firm reserve price")
        return far_above(bid.price, self.last_prices.get(product.name), "the last auction's average price")
