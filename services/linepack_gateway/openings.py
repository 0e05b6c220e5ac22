"""What takes bids and notices now, or will next. The windows are the rules' own, from `linepack_domain`."""

from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple

from linepack_contracts.notices import AuctionAbandoned, ToleranceClosed, TradeOpened
from linepack_contracts.products import CAPACITY_TRADE, MONTHLY_TOLERANCE, PRODUCTS, DailyProduct, MonthlyProduct
from linepack_contracts.values import DIRECTIONS
from linepack_domain import gates
from linepack_domain.calendar import DAY, Window, days, month_of
from linepack_gateway.privacy import PUBLIC
from linepack_views.market_state import MarketState, Terms
from linepack_views.views import Result, Views

# The notices that bear on what is open, and do not name their product.
_ABOUT = {TradeOpened.type: CAPACITY_TRADE, ToleranceClosed.type: MONTHLY_TOLERANCE}
_NOTICES = "type = ANY ($2) AND month >= $1 AND gas_day IS NULL ORDER BY sequence"
_RUN = """SELECT DISTINCT product, coalesce(gas_day::text, month), round FROM runs
    WHERE last_day >= $1 AND product = ANY ($2)"""


class Opening(NamedTuple):
    """`what` is a product, or the type of a notice. `period` is a Day or a month."""

    what: str
    period: str
    window: Window
    round: int | None = None
    result_id: str | None = None


def _daily(product: DailyProduct, terms: Terms) -> Iterator[Opening]:
    ahead = product.gates(terms.parameters).opens_days_before
    for day in days(terms.today, terms.today + ahead * DAY):
        if (window := gates.day_window(product, day, terms.parameters, terms.calendar)).includes(terms.now):
            yield Opening(product.name, str(day), window)


def _for_notices(opened: Result) -> Iterator[Opening]:
    for kind, until in (("trade.interest_notified", "interest_until"), ("trade.surrender_notified", "surrender_until")):
        window = Window(opened.time, datetime.fromisoformat(opened.data[until]))
        yield Opening(kind, opened.data["month"], window, None, opened.id)


def _rounds(product: MonthlyProduct, offer: Result, terms: Terms) -> Iterator[Opening]:
    dates = [date.fromisoformat(day) for day in offer.data["invitation_dates"]]
    for number, window in enumerate(gates.round_windows(product, dates, terms.parameters, terms.calendar), start=1):
        yield Opening(product.name, offer.data["month"], window, number, offer.id)


def _monthly(product: MonthlyProduct, notices: list[Result], terms: Terms) -> Iterator[Opening]:
    """Each month's latest notice says what is open. An invitation to trade ends the time for Users' notices."""
    latest: dict[str, Result] = {}
    closed = Counter[str]()
    for notice in notices:
        month = notice.data["month"]
        if notice.data.get("product", _ABOUT.get(notice.type, product).name) != product.name:
            continue
        if notice.type == ToleranceClosed.type:
            closed[month] += 1
        elif notice.type in (product.offered_in, TradeOpened.type, AuctionAbandoned.type):
            latest[month] = notice
    for month, notice in latest.items():
        if notice.type == TradeOpened.type:
            yield from _for_notices(notice)
        elif notice.type == product.offered_in and closed[month] < len(DIRECTIONS):
            yield from _rounds(product, notice, terms)


async def openings(market: MarketState, terms: Terms) -> list[Opening]:
    """From public results alone."""
    views = Views(market.pool, PUBLIC)
    offers = [product.offered_in for product in PRODUCTS.values() if isinstance(product, MonthlyProduct)]
    notices = await views.select(_NOTICES, month_of(terms.today), [*offers, *_ABOUT, AuctionAbandoned.type])
    found: list[Opening] = []
    for product in PRODUCTS.values():
        if isinstance(product, DailyProduct):
            found += _daily(product, terms)
        elif isinstance(product, MonthlyProduct):
            found += _monthly(product, notices, terms)
    run_once = [name for name, product in PRODUCTS.items() if not product.in_periods]
    run = {tuple(row) for row in await views.pool.fetch(_RUN, terms.today, run_once)}
    return [one for one in found if terms.now <= one.window.closes and (one.what, one.period, one.round) not in run]
