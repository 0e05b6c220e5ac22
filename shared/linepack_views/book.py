"""What Users have live: bids and offers at ASEPs and for tolerance, and all that stands at interconnection points."""

import json
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from pydantic import BaseModel

from linepack_contracts.products import PRODUCTS, is_offer
from linepack_contracts.states import LiveIpBid, LiveIpDemand, LiveIpOffer, LiveIpPlan
from linepack_views.parameters import AnyDay, Name
from linepack_views.views import Views

_SELECTED = """last_day >= $1 AND ($2::text IS NULL OR "user" = $2) AND ($3::text IS NULL OR product = $3)
    AND ($4::date IS NULL OR last_day BETWEEN $4 AND $4 + 30)"""
# The join is FULL so that Postgres cannot make it a nested loop, as it would just after a flood of bids, while its
# statistics still say that there are none. The bids are then sorted by place, without their data, so that it reads the
# terms of only as many places as fill the page.
_LIVE = f"""
    WITH live AS (
        SELECT min(position) AS position, max(position) latest FROM bid_events
        WHERE {_SELECTED} GROUP BY "user", last_day, product, bid_id
        HAVING bool_and(status IN ('submitted', 'amended'))
    ), sent AS (
        SELECT position, first_day, product, place FROM entries
        WHERE {_SELECTED} AND type = 'bid.submitted' AND ($4 IS NULL OR first_day <= $4)
        AND ($5::text IS NULL OR place = $5)
    ), placed AS MATERIALIZED (SELECT * FROM live FULL JOIN sent USING (position))
    SELECT submitted.data, latest.data, latest.time
    FROM (SELECT * FROM placed WHERE latest IS NOT NULL AND place IS NOT NULL ORDER BY first_day, product, place) b,
        LATERAL (SELECT data FROM entries WHERE position = b.position LIMIT 1) submitted,
        LATERAL (SELECT data, time, price FROM entries WHERE position = b.latest LIMIT 1) latest
    ORDER BY first_day, product, place, price * CASE WHEN product = ANY ($6) THEN 1 ELSE -1 END, b.latest"""


class LiveBid(BaseModel):
    """`received_at` is that of its last amendment, if it has had one."""

    user: str
    product: str
    bid_id: str
    gas_day: date | None = None
    month: str | None = None
    asep: str | None = None
    direction: str | None = None
    kind: str = "fixed"
    quantity_kwh: int
    minimum_kwh: int | None
    price: Decimal
    received_at: datetime


class IpBook(BaseModel):
    """Each list is by period and point. An empty plan is left out."""

    bids: list[LiveIpBid] = []
    demands: list[LiveIpDemand] = []
    plans: list[LiveIpPlan] = []
    offers: list[LiveIpOffer] = []


async def live_bids(
    views: Views, user: str | None, product: str | None, gas_day: date | None, asep: str | None
) -> list[LiveBid]:
    """A page and one more, by Day, product and place, and then best price first."""
    offers = list(filter(is_offer, PRODUCTS))
    rows = await views.pool.fetch(f"{_LIVE} {views.window}", views.today, user, product, gas_day, asep, offers)
    return [
        LiveBid(**json.loads(submitted) | {"minimum_kwh": None} | json.loads(latest), received_at=time)
        for submitted, latest, time in rows
    ]


async def read_ip_bids(views: Views, name: Name, point: Name = None, first_day: AnyDay = None) -> IpBook:
    """The live bids, demands, plans and offers to surrender: all, or those for the periods that start on a Day."""
    of_period = partial(views.held, user=name, place=point, first=first_day, last=first_day)
    return IpBook(
        bids=await of_period(LiveIpBid),
        demands=await of_period(LiveIpDemand),
        plans=await of_period(LiveIpPlan),
        offers=await of_period(LiveIpOffer),
    )
