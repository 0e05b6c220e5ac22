"""The reserve prices and quantities of what is open. They come from the register and the public results alone."""

from datetime import date, datetime
from decimal import Decimal

from pydantic import BaseModel

from linepack_contracts.products import CAPACITY_TRADE, PRODUCTS
from linepack_domain.calendar import month_of
from linepack_domain.narration import period_of
from linepack_gateway.openings import Opening, openings
from linepack_gateway.privacy import PUBLIC
from linepack_views.market_state import MarketState, RegisteredAsep, Terms
from linepack_views.views import Result, Views

_TOLERANCE_FOR_DAYS = "type = 'tolerance.offered' AND gas_day >= $1 ORDER BY sequence"
_FOR_MONTHS = "type IN ('tolerance.offered', 'trade.offered') AND month >= $1 AND gas_day IS NULL ORDER BY sequence"
_LATEST_PERIODS = """id = ANY (ARRAY(SELECT id FROM (
    SELECT id, rank() OVER (PARTITION BY product, last_day ORDER BY position DESC) FROM runs
    WHERE last_day >= $1 AND product = ANY ($2)) ranked WHERE rank = 1)) ORDER BY sequence"""


class ReservePrice(BaseModel):
    asep: str
    price: Decimal


class Quantity(BaseModel):
    """What the latest notice offered in a zone or a direction. Daily capacity has its latest period's figures."""

    aseps: list[str] | None
    zone: str | None = None
    direction: str | None = None
    available_kwh: int
    allocated_kwh: int | None = None
    result_id: str


class OpenFor(BaseModel):
    """`type` is that of the message to send. `quantities` is empty until the transporter has published some."""

    type: str
    product: str | None
    gas_day: date | None
    month: str | None
    round: int | None
    opens: datetime
    closes: datetime
    reserve_prices: list[ReservePrice]
    quantities: list[Quantity]


def _quantities(published: list[Result]) -> list[Quantity]:
    """Of the results for one product and period, those of the latest entry."""
    return [
        Quantity.model_validate(one.data | {"aseps": _aseps_in(one), "result_id": one.id})
        for one in published
        if one.position == published[-1].position
    ]


def _aseps_in(result: Result) -> list[str] | None:
    return [one["asep"] if isinstance(one, dict) else one for one in result.data.get("aseps", ())] or None


def _with_terms(opening: Opening, terms: Terms, aseps: list[RegisteredAsep], published: list[Result]) -> OpenFor:
    product = PRODUCTS.get(opening.what)
    is_daily = product is not None and product.period == "gas_day"
    within_day = opening.period <= str(terms.today)
    prices = {one.asep: one.reserve_for(product, within_day=within_day) for one in aseps} if product else {}
    return OpenFor(
        type="bid.submitted" if product else opening.what,
        product=product.name if product else None,
        gas_day=date.fromisoformat(opening.period) if is_daily else None,
        month=None if is_daily else opening.period,
        round=opening.round,
        opens=opening.window.opens,
        closes=opening.window.closes,
        reserve_prices=[ReservePrice(asep=asep, price=price) for asep, price in prices.items() if price is not None],
        quantities=_quantities(published),
    )


async def open_for(market: MarketState) -> list[OpenFor]:
    views = Views(market.pool, PUBLIC)
    terms = await market.terms()
    aseps = await market.aseps()
    in_periods = [name for name, product in PRODUCTS.items() if product.in_periods]
    published: dict[tuple[str, str], list[Result]] = {}
    for one in (
        *await views.select(_TOLERANCE_FOR_DAYS, terms.today),
        *await views.select(_FOR_MONTHS, month_of(terms.today)),
        *await views.select(_LATEST_PERIODS, terms.today, in_periods),
    ):
        published.setdefault((one.data.get("product", CAPACITY_TRADE.name), period_of(one.data)), []).append(one)
    return [
        _with_terms(one, terms, aseps, published.get((one.what, one.period), []))
        for one in await openings(market, terms)
    ]
