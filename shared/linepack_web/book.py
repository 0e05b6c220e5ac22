"""One book, across all products: every message that is live, and the message that would withdraw it."""

import json
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import read_data
from linepack_contracts.interconnection import IP_PRODUCTS
from linepack_machine.records import fingerprint
from linepack_views.ip_book import IpBook, ip_book
from linepack_views.market_state import LiveBid, MarketState, Terms
from linepack_views.projections import NOT_REJECTED
from linepack_views.views import Paged, Views
from linepack_web.wording import MESSAGES, Data

_AT_POINTS = {
    "bids": "ip_bid.submitted",
    "demands": "ip_demand.submitted",
    "plans": "ip_plan.submitted",
    "offers": "ip_surrender.offered",
}
_LATEST = f"""
    SELECT DISTINCT ON (subject, "user") data, time FROM (
        SELECT *, ARRAY(SELECT data::jsonb ->> name FROM unnest($2::text[]) name) subject FROM entries e
        WHERE type = $1 AND ($3::text IS NULL OR "user" = $3) AND last_day BETWEEN $4 AND $5
        AND ($6::text IS NULL OR place = $6) AND {NOT_REJECTED}) taken
    ORDER BY subject, "user", position DESC LIMIT $7"""


def subject_of(message_type: str, data: Data) -> str:
    """What a message is about. It is the same for a bid, its amendment and its withdrawal."""
    ending = MESSAGES[message_type].withdrawn_by or message_type
    names = MESSAGES[ending].stands_for or MESSAGES[ending].given
    return fingerprint(ending, *(str(data.get(name) or "") for name in names))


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
        names = MESSAGES[message_type].stands_for or MESSAGES[message_type].given
        return {name: self.data[name] for name in names if name in self.data}

    def withdrawal(self, user: str) -> Inbound | None:
        wording = MESSAGES[self.type]
        is_nothing = wording.as_nothing and wording.as_nothing.items() <= self.data.items()
        if self.is_locked or is_nothing or not wording.withdrawn_by:
            return None
        fields = {"user": user, **self.link(wording.withdrawn_by), **wording.as_nothing}
        return read_data(INBOUND[wording.withdrawn_by], fields)


class WholeBook(Paged[LiveBid]):
    """`items` are the bids and offers at ASEPs and for tolerance. `others` are the rest, paged in step with them."""

    others: list[Live]

    @property
    def rows(self) -> list[Live]:
        return [*(Live.of("bid.submitted", bid) for bid in self.items), *self.others]


async def _latest(
    views: Views, terms: Terms, user: str | None, day: date | None, asep: str | None, most: int
) -> list[Live]:
    asked = (user, day or terms.today, day or date.max, asep, most)
    return [
        Live(type=message_type, data=json.loads(data), received_at=time)
        for message_type, wording in MESSAGES.items()
        if wording.stands_for
        for data, time in await views.pool.fetch(_LATEST, message_type, wording.stands_for, *asked)
    ]


async def whole_book(
    views: Views,
    market: MarketState,
    user: str | None,
    product: str | None = None,
    day: date | None = None,
    asep: str | None = None,
    page: int = 1,
    size: int = 1_000_000,
) -> WholeBook:
    """One User's, or with no `user` everyone's."""
    terms = await market.terms()
    book = await market.book(user, product, day, page, size, asep)
    others = []
    if not asep and product in (None, *IP_PRODUCTS):
        live = Live.at_points(await ip_book(views, user))
        others = [one for one in live if product in (None, one.data["product"])]
        others = [one for one in others if day is None or one.data["first_day"] == str(day)]
        for offer in (one for one in others if "withdraw_by" in one.data):
            offer.is_locked = datetime.fromisoformat(offer.data["withdraw_by"]) < terms.now
    stop = page * size
    if not product:
        others += await _latest(views, terms, user, day, asep, stop + 1)
    return WholeBook(
        items=book.items, others=others[stop - size : stop], page=page, more=book.more or len(others) > stop
    )
