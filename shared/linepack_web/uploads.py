"""Uploading a table of any type of message. It is read as `linepack convert` reads it, in a process of its own."""

import asyncio
import os
import pickle
import sys
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from fastapi import APIRouter, Request, Response

from linepack_contracts.instructions import BidSubmitted
from linepack_contracts.quantities import FlowsReported
from linepack_web.access import posted
from linepack_web.desk import Line, desk_for, form_for, review_page
from linepack_web.site import Visit, download
from linepack_web.wording import MESSAGES

TABLES_AT_ONCE = 3

router = APIRouter(include_in_schema=False)


class TableReader:
    """The application's `state.tables`. It keeps the next process ready, since to start one takes most of a second."""

    def __init__(self) -> None:
        self._ready: Popen[bytes] | None = None
        self._places = asyncio.Semaphore(TABLES_AT_ONCE)

    def prepare(self) -> Popen[bytes]:
        if self._ready is None or self._ready.poll() is not None:
            command = [sys.executable, "-P", "-m", "linepack_web.table_process"]
            self._ready = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
            os.setpriority(os.PRIO_PROCESS, self._ready.pid, 10)
        return self._ready

    async def read(self, *asked: object) -> dict[str, Any]:
        async with self._places:
            process, self._ready = self.prepare(), None
            read, _ = await asyncio.to_thread(process.communicate, pickle.dumps(asked))
        if process.returncode:
            return {"problem": "That file could not be read within the limits on time and memory. Split it."}
        return dict(pickle.loads(read))


def _choices(visit: Visit, message_type: str, layout: str = "") -> dict[str, Any]:
    """What the upload's form needs. A page that has the form is likely to be followed by a file."""
    desk = desk_for(visit, message_type)
    visit.request.app.state.tables.prepare()
    types = {name: wording.title for name, wording in MESSAGES.items() if not desk.refusal(visit, name)}
    return {"upload": {"types": types, "type": message_type, "layout": layout}}


@router.get("/upload")
async def upload_page(request: Request, of: str = "") -> Response:
    visit = Visit(request)
    usual = BidSubmitted if visit.site.for_users else FlowsReported
    return visit.render("upload", **_choices(visit, of or usual.type))


@router.get("/upload/template.csv")
async def template(request: Request, of: str = BidSubmitted.type) -> Response:
    """It has no example row, which could be sent by mistake."""
    fields = form_for(Visit(request), of).fields.values()
    headings = [one.name for field in fields for one in (field.parts[0].parts if field.kind == "rows" else [field])]
    return download(f"{of}.csv", headings)


@router.post("/upload")
async def upload(request: Request) -> Response:
    fields, file = await posted(visit := Visit(request))
    message_type, layout = fields.get("type", BidSubmitted.type), fields.get("layout", "")
    own = form_for(visit, message_type).own
    if not file:
        return visit.render("upload", 400, problem="Choose a file.", **_choices(visit, message_type, layout))
    table = await request.app.state.tables.read(file, message_type, layout, own)
    choices = _choices(visit, message_type, table.get("draft") or layout)
    if "problem" in table:
        return visit.render("upload", 400, problem=table["problem"], **choices)
    title = f"{MESSAGES[message_type].title}: {file.name}"
    return await review_page(visit, title, [Line(*row) for row in table["rows"]], receipt=table["receipt"], **choices)
