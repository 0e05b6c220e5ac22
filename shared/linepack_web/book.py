"""One book, across all products: every message that is live, and the message that would withdraw it."""

import json
from datetime import date, datetime
from typing import Annotated, Any

from pydantic import BaseModel, Field

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import read_data
from linepack_contracts.interconnection import IP_PRODUCTS
from linepack_contracts.products import PRODUCTS
from linepack_machine.records import fingerprint
from linepack_views.book import IpBook, LiveBid, live_bids, read_ip_bids
from linepack_views.parameters import AnyDay, Name, one_of
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import Paged, Views
from linepack_web.wording import MESSAGES, WITHDRAWN_BY, Data

AnyProduct = Annotated[str, one_of(lambda: (*PRODUCTS, *IP_PRODUCTS))] | None

_AT_POINTS = {
    "bids": "ip_bid.submitted",
    "demands": "ip_demand.submitted",
    "plans": "ip_plan.submitted",
    "offers": "ip_surrender.offered",
}
# A later version can withdraw a document's nomination with no message of its own, so its service must still hold it.
_LATEST = f"""
    SELECT data, time FROM (SELECT DISTINCT ON (subject, "user") *, data::jsonb sent FROM (
        SELECT *, ARRAY(SELECT data::jsonb ->> name FROM unnest($2::text[]) name) subject FROM entries e
        WHERE type = $1 AND ($3::text IS NULL OR "user" = $3) AND last_day BETWEEN $4 AND $5
        AND ($6::text IS NULL OR place = $6) AND {NOT_REJECTED}) taken ORDER BY subject, "user", position DESC) e
    WHERE NOT sent ? 'document' OR EXISTS (SELECT FROM states WHERE kind IN ('DailyCapacity', 'IpPosition')
        AND ("user", last_day, place) = (e."user", e.last_day, e.place) AND data IS NOT NULL
        AND coalesce(data::jsonb -> 'flows', jsonb_build_array(data::jsonb)) @> jsonb_strip_nulls(jsonb_build_array(
            jsonb_build_object('counterparty', sent -> 'counterparty', 'nominated_kwh', sent -> 'quantity_kwh'))))
    ORDER BY subject, "user" LIMIT $7"""


def subject_of(message_type: str, data: Data) -> str:
    """What a message is about. It is the same for a bid, its amendment and its withdrawal."""
    ending = WITHDRAWN_BY.get(message_type, message_type)
    return fingerprint(ending, *(str(data.get(name) or "") for name in MESSAGES[ending].named_by))


class Live(BaseModel):
    """A message that stands in the market. `data` has its fields as they are now."""

    type: str
    data: dict[str, Any]
    received_at: datetime | None = None
    is_locked: bool = Field(False, description="Whether it is too late to withdraw it")

    @classmethod
    def of(cls, message_type: str, row: BaseModel) -> "Live":
        fields = row.model_dump(mode="json", exclude_none=True, exclude_defaults=True)
        data = {name: value for name, value in fields.items() if value is not False}
        return cls(type=message_type, received_at=data.pop("received_at", None), data=data)

    @classmethod
    def at_points(cls, book: IpBook) -> list["Live"]:
        return [cls.of(_AT_POINTS[name], row) for name, rows in book for row in rows]

    @property
    def subject(self) -> str:
        return subject_of(self.type, self.data)

    def link(self, message_type: str) -> dict[str, Any]:
        """The fields by which another message names this one."""
        return {name: self.data[name] for name in MESSAGES[message_type].named_by if name in self.data}

    def withdrawal(self, user: str) -> Inbound | None:
        as_nothing = MESSAGES[self.type].as_nothing
        is_nothing = as_nothing and as_nothing.items() <= self.data.items()
        if self.is_locked or is_nothing or not (ending := WITHDRAWN_BY.get(self.type)):
            return None
        return read_data(INBOUND[ending], {"user": user, **self.link(ending), **as_nothing})


class WholeBook(Paged[LiveBid]):
    """`items` are the bids and offers at ASEPs and for tolerance. `others` are the rest, paged in step with them."""

    others: list[Live]

    @property
    def rows(self) -> list[Live]:
        return [*(Live.of("bid.submitted", bid) for bid in self.items), *self.others]


async def read_bids(
    views: Views, name: Name = None, product: AnyProduct = None, gas_day: AnyDay = None, asep: Name = None
) -> WholeBook:
    """All that is live, in every product. Bids are by Day, product and place, and then best price first."""
    bids = await live_bids(views, name, product, gas_day, asep)
    others = Live.at_points(await read_ip_bids(views, name)) if not asep and product in (None, *IP_PRODUCTS) else []
    others = [one for one in others if product in (None, one.data["product"])]
    others = [one for one in others if gas_day is None or one.data["first_day"] == str(gas_day)]
    for offer in (one for one in others if "withdraw_by" in one.data):
        offer.is_locked = datetime.fromisoformat(offer.data["withdraw_by"]) < views.now
    stop = views.skipped + views.size
    asked = name, gas_day or views.today, gas_day or date.max, asep, stop + 1
    for kind in (kind for kind, wording in MESSAGES.items() if wording.stands_for and not product):
        rows = await views.pool.fetch(_LATEST, kind, MESSAGES[kind].stands_for, *asked)
        others += [Live(type=kind, data=json.loads(data), received_at=time) for data, time in rows]
    more = len(bids) > views.size or len(others) > stop
    return WholeBook(items=bids[: views.size], others=others[views.skipped : stop], page=views.page, more=more)
