"""Uploading a table of bids. It is read as `linepack convert` reads it, within limits fit for a public server."""

import asyncio
from collections.abc import AsyncGenerator
from typing import Annotated

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser

from linepack_contracts.instructions import BidSubmitted
from linepack_contracts.interconnection import IpBidSubmitted
from linepack_files.csv_out import csv_bytes
from linepack_files.faults import BadFile, NoTable, printable
from linepack_files.layout import Layout
from linepack_files.limits import HEADER_ROWS, MB, Limits
from linepack_files.sources import Upload
from linepack_files.tables import open_table
from linepack_files.tables.reading import Row
from linepack_gateway.authentication import MAX_BATCH, MAX_DOCUMENT_BYTES
from linepack_gateway.costs import most_cost, over_limit
from linepack_gateway.credentials import Caller
from linepack_gateway.portal.batches import Line, review
from linepack_gateway.portal.browser import TOKEN, download, render, require_genuine
from linepack_gateway.portal.slips import Slips
from linepack_gateway.rate_limits import RateLimiter
from linepack_gateway.sending import forbidden, require_may_send
from linepack_views.market_state import MarketState
from linepack_views.pages import one_of
from linepack_views.views import Views

LIMITS = Limits(MAX_DOCUMENT_BYTES, unpacked_bytes=4 * MB, padded_bytes=MB, rows=MAX_BATCH + HEADER_ROWS, cells=50_000)
# An upload also counts as this share of the rate for reading, since a small file can be slow to unpack.
UPLOADS_IN_THE_RATE = 20
# The columns of the template for each type that can be uploaded.
COLUMNS = {
    BidSubmitted.type: (
        *("product", "bid_id", "asep", "direction", "gas_day", "month"),
        *("quantity_kwh", "price", "minimum_kwh", "kind"),
    ),
    IpBidSubmitted.type: (
        *("product", "bid_id", "point", "bundled_with", "first_day"),
        *("quantity", "unit", "premium", "minimum", "carry_forward"),
    ),
}


async def _form(request: Request) -> FormData:
    async def body() -> AsyncGenerator[bytes]:
        yield request.state.body

    try:
        form = await MultiPartParser(request.headers, body(), max_files=1, max_fields=5).parse()
    except (MultiPartException, LookupError, ValueError):
        raise HTTPException(400, "That is not the form of the upload page") from None
    require_genuine(request, str(form.get(TOKEN, "")))
    return form


def _read(file: Upload, message_type: str, layout: Layout) -> tuple[list[Row], list[str]]:
    reading = open_table(file, message_type, layout, LIMITS)
    rows = list(reading)
    if len(rows) > MAX_BATCH:
        raise BadFile(f"{file.name}: it has {len(rows):,} bids, and the most is {MAX_BATCH:,}. Split it.")
    return rows, reading.notes


def _read_for(user: str, file: Upload, message_type: str, layout: Layout) -> tuple[list[Row], list[str]]:
    """A table that names its Users is taken at its word, so that another's rows are not sent as this one's."""
    try:
        return _read(file, message_type, layout)
    except NoTable:
        return _read(file, message_type, layout.changed(constants={"user": user}))


async def _line(row: Row, caller: Caller, views: Views, slips: Slips) -> Line:
    if row.data is None:
        return Line(None, row.number, fault=str(row.fault))
    cost_gbp = await most_cost(views, row.data)
    refusal = forbidden(caller, row.data) or over_limit(caller, cost_gbp)
    warning = "Its auction is not under way, so it would be rejected." if cost_gbp is None else slips.warning(row.data)
    return Line(row.data, row.number, cost_gbp, f"{refusal.detail}." if refusal else None, warning)


def routes(limiter: RateLimiter, market: MarketState) -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/upload")
    async def upload_page(request: Request) -> Response:
        require_may_send(request.state.caller, BidSubmitted.type)
        return render(request, "upload", typed={})

    @router.get("/upload/template.csv")
    async def template(of: Annotated[str, one_of(COLUMNS.keys)] = BidSubmitted.type) -> Response:
        """It has no example row, which could be sent by mistake."""
        return download("bids.csv", csv_bytes(COLUMNS[of], (), bom=True))

    @router.post("/upload")
    async def upload(request: Request) -> Response:
        form = await _form(request)
        caller = request.state.caller
        typed = {"type": str(form.get("type", BidSubmitted.type)), "layout": str(form.get("layout", ""))}
        require_may_send(caller, BidSubmitted.type)
        given = form.get("file")
        try:
            if not isinstance(given, UploadFile) or not given.filename or typed["type"] not in COLUMNS:
                raise BadFile("Choose a file of bids.")
            file = Upload(printable(given.filename)[:100], await given.read())
            await limiter.spend(caller.user, "read", limiter.rate.amount // UPLOADS_IN_THE_RATE)
            async with limiter.readers[caller.user]:
                layout = Layout.parse(typed["layout"])
                rows, notes = await asyncio.to_thread(_read_for, caller.user, file, typed["type"], layout)
        except BadFile as fault:
            return render(request, "upload", 400, typed=typed, problem=str(fault), draft=fault.draft)
        finally:
            await form.close()
        views = Views(market.pool, caller.user)
        slips = await Slips.of(market)
        lines = [await _line(row, caller, views, slips) for row in rows]
        return review(request, f"Bids in {file.name}", lines, "upload_review", typed=typed, notes=notes)

    return router
