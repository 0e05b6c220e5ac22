"""A Day's System Average Price and System Marginal Prices. The guards on them are assumed."""

from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_contracts.market import PricesPublished
from linepack_domain.basis import Rejected, public
from linepack_machine.context import Context
from linepack_market import due, gaps
from linepack_tolerance.jobs import NEW_PRICES
from linepack_tolerance.tables import PRICES, Prices

PARAGRAPH = "assumed: prices"


class DayPrices(NamedTuple):
    sap: Decimal
    smp_buy: Decimal
    smp_sell: Decimal

    def marginal(self, direction: str) -> Decimal:
        return self.smp_sell if direction == "surplus" else self.smp_buy


def _require_within_limit(ctx: Context, name: str, price: Decimal) -> None:
    """This catches a price that was typed in pence per therm."""
    if abs(price) > (limit := ctx.parameters.gas_price_limit):
        text = "{name} is {price}, and the limit on the size of a price is {limit_price}."
        raise Rejected("over_limit", PARAGRAPH, text, public(name=name, price=price, limit_price=limit))


def _require_in_order(prices: Prices) -> None:
    """SMP Sell <= SAP <= SMP Buy."""
    text = "For {gas_day}, SMP {side} would be {smp_price}, which is {way} the SAP of {sap_price}."
    figures = public(gas_day=prices.gas_day, sap_price=prices.sap)
    if prices.smp_sell is not None and prices.smp_sell > prices.sap:
        raise Rejected(
            "bad_prices", PARAGRAPH, text, figures, public(side="Sell", smp_price=prices.smp_sell, way="above")
        )
    if prices.smp_buy is not None and prices.smp_buy < prices.sap:
        raise Rejected(
            "bad_prices", PARAGRAPH, text, figures, public(side="Buy", smp_price=prices.smp_buy, way="below")
        )


def publish(ctx: Context, message: PricesPublished) -> None:
    """It replaces only the prices that it gives."""
    given = {name: price for name in DayPrices._fields if (price := getattr(message, name)) is not None}
    for name, price in given.items():
        _require_within_limit(ctx, name, price)
    before = ctx.rows(PRICES, message.gas_day).get() or Prices(message.gas_day, message.sap, None, None)
    prices = before._replace(**given)
    _require_in_order(prices)
    ctx.put(PRICES, prices)
    due.note_input(ctx, gaps.INPUTS, message.gas_day)
    due.note_change(ctx, NEW_PRICES.kind, message.gas_day)


def day_prices(ctx: Context, day: date) -> DayPrices:
    published = ctx.rows(PRICES, day).get()
    if published is None or published.smp_buy is None or published.smp_sell is None:
        missing = [name for name in DayPrices._fields if getattr(published, name, None) is None]
        text = "{gas_day} cannot be settled without these prices: {missing}."
        raise Rejected("missing_data", "assumed: cash-out", text, gas_day=day, missing=missing)
    return DayPrices(published.sap, published.smp_buy, published.smp_sell)
