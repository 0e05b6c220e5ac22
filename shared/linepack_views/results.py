"""The pages of results: a User's own, each run of an auction, and the explanation of any one."""

from decimal import Decimal
from typing import Any

from pydantic import BaseModel

from linepack_contracts.products import PRODUCTS, ProductName, is_offer
from linepack_machine.records import sequence_start
from linepack_views.parameters import AnyMonth, Id, Text
from linepack_views.projections import ANSWERS
from linepack_views.views import Page, Result, Views

_OF_BIDS = ("bid.allocated", "bid.unsuccessful")
_BIDS_OF_RUN = f"results WHERE type IN {_OF_BIDS} AND position = $1 AND kind = $2 AND place = ANY ($3)"
_OUTCOMES = "(type LIKE 'bid.%' OR type LIKE 'ip_bid.%' OR type LIKE 'ip_surrender.%')"
_NO_NEWS = (*ANSWERS, "transfer.updated", "ip_transfer.updated", "bill.itemised")
_RELATED = """SELECT r.id FROM results this JOIN results r USING ("user", month)
    WHERE this.id = $1 AND r.id <> $1 AND CASE WHEN this.kind = ANY ($2)
        THEN (r.kind, r.reference, r.gas_day) IS NOT DISTINCT FROM (this.kind, this.reference, this.gas_day)
        ELSE r.position = this.position END
    ORDER BY r.sequence DESC"""


class MonthPage(Page):
    month: str


class Side(BaseModel):
    """`cut_off` is the last price that was accepted."""

    result: Result
    stack: Result
    cut_off: Decimal | None


class Auction(BaseModel):
    """`sides` holds this run's stack and, for a daily period, that of the other side too."""

    result: Result
    sides: list[Side]
    bids: Page


class Trade(BaseModel):
    result: Result
    aseps: list[Result]


class Explanation(BaseModel):
    """`related` is the rest of the same bid's story, or the User's other results from the same message.

    It is in pages, the latest first. `run` is the public result of the run that gave a bid this result.
    """

    result: Result
    related: list[Result]
    run: Result | None
    page: int
    more: bool


def _places(data: dict[str, Any]) -> list[str]:
    """The ASEPs of a run, or its direction of tolerance."""
    return list(data.get("aseps") or [data["direction"]])


async def _of_same_entry(views: Views, result: Result, result_type: str) -> list[Result]:
    where = "type = $2 AND sequence BETWEEN $1 AND $1 || '~' ORDER BY sequence"
    return await views.select(where, sequence_start(result.entry), result_type)


async def read_news(views: Views, name: Text) -> Page:
    """The User's own results, the latest first, less answers and the steps of transfers, which a rival can multiply."""
    return await views.paged(f'results WHERE "user" = $1 AND type NOT IN {_NO_NEWS}', "sequence DESC", name)


async def read_outcomes(views: Views, name: Text, month: AnyMonth = None) -> MonthPage:
    """What a User's bids and offers for a month got, in every product, the latest first."""
    month = month or views.this_month
    found = await views.paged(f'results WHERE "user" = $1 AND month = $2 AND {_OUTCOMES}', "sequence DESC", name, month)
    return MonthPage(**dict(found), month=month)


async def read_auctions(views: Views, product: ProductName | None = None) -> Page:
    """The public results of the runs in which anyone took part, the latest first."""
    return await views.paged("runs WHERE bidders > 0 AND ($1::text IS NULL OR product = $1)", "sequence DESC", product)


async def read_auction(views: Views, result_id: Id) -> Auction:
    """One run: its stacks, and what each bid was told, best price first."""
    result = await views.one(result_id, "allocation.completed")
    places = _places(result.data)
    runs = {(one.data["product"], *_places(one.data)): one for one in await _of_same_entry(views, result, result.type)}
    sides = []
    for stack in await _of_same_entry(views, result, "auction.stacked"):
        if _places(stack.data) == places and (run := runs.get((product := stack.data["product"], *places))):
            # From the allocations, since a long stack's rungs cover several prices, and a trade's statistics all bids.
            last = f"SELECT {'max' if is_offer(product) else 'min'}(price) FROM {_BIDS_OF_RUN} AND type = $4"
            cut_off = await views.pool.fetchval(last, result.entry, product, places, "bid.allocated")
            sides.append(Side(result=run, stack=stack, cut_off=cut_off))
    order = "price, sequence" if is_offer(result.data["product"]) else "price DESC, sequence"
    bids = await views.paged(_BIDS_OF_RUN, order, result.entry, result.data["product"], places)
    return Auction(result=result, sides=sides, bids=bids)


async def read_trade(views: Views, result_id: Id) -> Trade:
    """One round: its flows between ASEPs, and each ASEP's statistics."""
    result = await views.one(result_id, "trade.cleared")
    return Trade(result=result, aseps=await _of_same_entry(views, result, "allocation.completed"))


async def read_explanation(views: Views, result_id: Id) -> Explanation:
    """A result with its basis, and the results that belong with it."""
    result = await views.one(result_id)
    related = await views.select(
        f"id = ANY (ARRAY({_RELATED} {views.window})) ORDER BY sequence", result.id, [*PRODUCTS]
    )
    runs = await _of_same_entry(views, result, "allocation.completed") if result.type in _OF_BIDS else []
    place = result.data.get("asep") or result.data.get("direction")
    run = next(
        (one for one in runs if one.data["product"] == result.data["product"] and place in _places(one.data)), None
    )
    more = len(related) > views.size
    return Explanation(result=result, related=related[-views.size :], run=run, page=views.page, more=more)
