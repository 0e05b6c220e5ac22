"""What takes bids and notices now or will next, with its terms. It comes from the register and public results alone."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from linepack_contracts.notices import AuctionAbandoned, ToleranceClosed, TradeOpened
from linepack_contracts.products import CAPACITY_TRADE, MONTHLY_TOLERANCE, PRODUCTS, DailyProduct, MonthlyProduct
from linepack_contracts.values import DIRECTIONS
from linepack_domain import gates
from linepack_domain.calendar import DAY, days
from linepack_domain.narration import period_of
from linepack_gateway.privacy import PUBLIC
from linepack_views import register
from linepack_views.views import Result, Views

# The notices that do not name their product.
_ABOUT = {TradeOpened.type: CAPACITY_TRADE, "trade.offered": CAPACITY_TRADE, ToleranceClosed.type: MONTHLY_TOLERANCE}
_FOR_MONTHS = "type = ANY ($2) AND month >= $1 AND gas_day IS NULL ORDER BY sequence"
_FOR_DAYS = "type = 'tolerance.offered' AND gas_day >= $1 ORDER BY sequence"
_LATEST_PERIODS = """id = ANY (ARRAY(SELECT id FROM (
    SELECT id, rank() OVER (PARTITION BY product, last_day ORDER BY position DESC) FROM runs
    WHERE last_day >= $1 AND product = ANY ($2)) ranked WHERE rank = 1)) ORDER BY sequence"""
_RUN = """SELECT DISTINCT product, coalesce(gas_day::text, month), round FROM runs
    WHERE last_day >= $1 AND product <> ALL ($2)"""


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


class Opening(BaseModel, json_schema_serialization_defaults_required=True):
    """`type` is that of the message to send. `quantities` is empty until the transporter has published some."""

    type: str = "bid.submitted"
    product: str | None = None
    gas_day: date | None = None
    month: str | None = None
    round: int | None = None
    opens: datetime
    closes: datetime
    notice_id: str | None = None
    reserve_prices: list[ReservePrice] = []
    quantities: list[Quantity] = []

    @property
    def period(self) -> str:
        return str(self.gas_day or self.month)


def _daily(product: DailyProduct, views: Views) -> Iterator[Opening]:
    ahead = product.gates(views.parameters).opens_days_before
    for day in days(views.today, views.today + ahead * DAY):
        if (window := gates.day_window(product, day, views.parameters, views.calendar)).includes(views.now):
            yield Opening(**window._asdict(), product=product.name, gas_day=day)


def _monthly(product: MonthlyProduct, month: str, notices: list[Result], views: Views) -> Iterator[Opening]:
    """A month's latest notice says what is open. An invitation to trade ends the time for Users' notices."""
    notice = next(one for one in reversed(notices) if one.type != ToleranceClosed.type)
    closed = sum(one.type == ToleranceClosed.type for one in notices)
    named: dict[str, Any] = {"month": month, "notice_id": notice.id}
    if notice.type == TradeOpened.type:
        for kind in ("interest", "surrender"):
            closes = notice.data[f"{kind}_until"]
            yield Opening(type=f"trade.{kind}_notified", opens=notice.time, closes=closes, **named)
    elif notice.type == product.offered_in and closed < len(DIRECTIONS):
        dates = [date.fromisoformat(day) for day in notice.data["invitation_dates"]]
        for number, window in enumerate(gates.round_windows(product, dates, views.parameters, views.calendar), start=1):
            yield Opening(**window._asdict(), product=product.name, round=number, **named)


def _quantities(published: list[Result]) -> Iterator[Quantity]:
    """Of the results for one product and period, those of the latest entry that offered anything."""
    offers = [one for one in published if "available_kwh" in one.data]
    for one in (one for one in offers if one.entry == offers[-1].entry):
        aseps = [asep["asep"] if isinstance(asep, dict) else asep for asep in one.data.get("aseps", ())]
        yield Quantity.model_validate(one.data | {"aseps": aseps or None, "result_id": one.id})


async def openings(views: Views) -> list[Opening]:
    views = replace(views, reader=PUBLIC)
    in_periods = [name for name, product in PRODUCTS.items() if product.in_periods]
    offered_in = {one.offered_in: one for one in PRODUCTS.values() if isinstance(one, MonthlyProduct)}
    about = offered_in | _ABOUT
    published: dict[tuple[str, str], list[Result]] = defaultdict(list)
    for result in (
        *await views.select(_FOR_MONTHS, views.this_month, [*about, AuctionAbandoned.type]),
        *await views.select(_FOR_DAYS, views.today),
        *await views.select(_LATEST_PERIODS, views.today, in_periods),
    ):
        published[result.data.get("product") or about[result.type].name, period_of(result.data)].append(result)
    found: list[Opening] = []
    for product in PRODUCTS.values():
        if isinstance(product, DailyProduct):
            found += _daily(product, views)
        elif isinstance(product, MonthlyProduct):
            for month in [month for name, month in published if name == product.name]:
                found += _monthly(product, month, published[product.name, month], views)
    run = {tuple(row) for row in await views.pool.fetch(_RUN, views.today, in_periods)}
    found = [one for one in found if views.now <= one.closes and (one.product, one.period, one.round) not in run]
    aseps = (await register.aseps(views)).values()
    for one in found:
        if sold := PRODUCTS.get(one.product or ""):
            prices = {at.asep: at.reserve_for(sold, within_day=one.period <= str(views.today)) for at in aseps}
            one.reserve_prices = [ReservePrice(asep=at, price=low) for at, low in prices.items() if low is not None]
            one.quantities = list(_quantities(published[sold.name, one.period]))
    return found
