"""Sending from a browser: a form or a table, then a review, and then the answers.

A review holds its messages, each with its id. So nothing is kept between the two requests, and sending the page again
has no second effect.
"""

import asyncio
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Protocol

from fastapi import APIRouter, Request, Response
from msgspec import Raw, json
from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import SENDER_FIELDS
from linepack_contracts.envelope import ContractError, Event, encode_data, model_for, read_attribute, read_data
from linepack_web.access import SEND_REVIEWED, posted
from linepack_web.book import Live
from linepack_web.forms import Form, explained
from linepack_web.sender import MAX_BATCH, UNANSWERED, Outcome
from linepack_web.site import Visit
from linepack_web.wording import MESSAGES

router = APIRouter(include_in_schema=False)


@dataclass
class Line:
    """A message to send, unless it has a `fault`. `row` is its number in a file, and `about` what it would change.

    `amount_gbp` is the most that it could come to, and `note` says how.
    """

    message: Inbound | None
    row: int | None = None
    fault: str | None = None
    warning: str | None = None
    note: str | None = None
    amount_gbp: Decimal | None = None
    about: Live | None = None
    outcome: Outcome | None = None

    @cached_property
    def data(self) -> dict[str, Any]:
        return dict(json.decode(encode_data(self.message))) if self.message else {}

    @cached_property
    def shown(self) -> Live | None:
        """A withdrawal is shown as what it withdraws."""
        if self.about and self.about.withdrawal(self.data["user"]) == self.message:
            return self.about
        return Live(type=self.message.type, data=self.data) if self.message else None


class Desk(Protocol):
    """What a site decides about sending. It is the application's `state.desk`."""

    def refusal(self, visit: Visit, message_type: str) -> str | None:
        """Why the caller may send no message of a type, if it may not."""

    async def prepare(self, visit: Visit, form: Form, *, is_new: bool) -> dict[str, Any]:
        """Gives a form its choices, and a new one its first values. Returns what `form_heading.html` needs."""

    async def review(self, visit: Visit, lines: list[Line]) -> dict[str, Any]:
        """Notes on each line what it would do. Returns what `effect.html` needs."""

    async def send(self, visit: Visit, events: Sequence[Event]) -> list[Outcome] | Response:
        """Checks each message afresh, and sends it in the caller's name. It can reply with a page of its own."""


def desk_for(visit: Visit, *message_types: str) -> Desk:
    """The site's desk, if the caller may send these."""
    desk: Desk = visit.request.app.state.desk
    for message_type in message_types:
        if message_type not in MESSAGES:
            raise HTTPException(404, "There is no such form")
        if refusal := desk.refusal(visit, message_type):
            raise HTTPException(403, refusal)
    return desk


def _packed(lines: list[Line]) -> str:
    batch = f"portal-{secrets.token_hex(12)}"
    held = [
        {"id": f"{batch}-{number}", "type": line.message.type, "data": Raw(encode_data(line.message)), "row": line.row}
        for number, line in enumerate(lines, start=1)
        if line.message and not line.fault
    ]
    return json.encode(held).decode()


def _unpacked(text: str) -> tuple[list[Event], list[Line]]:
    try:
        held = json.decode(text, type=list[dict[str, Any]])
        if len(held) > MAX_BATCH:
            raise HTTPException(413, f"At most {MAX_BATCH:,} messages can be sent together")
        messages = [read_data(model_for(one.get("type")), one.get("data")) for one in held]
        events = [Event("", read_attribute(one, "id"), message) for one, message in zip(held, messages, strict=True)]
    except (ValueError, RecursionError) as error:
        raise HTTPException(400, f"That is not a review's form: {error}") from None
    return events, [Line(message, one.get("row")) for one, message in zip(held, messages, strict=True)]


async def review_page(visit: Visit, title: str, lines: list[Line], **context: Any) -> Response:
    """A `form`, if there is one, is that of the only line."""
    context = {"form": None, "more": False, "upload": None, "button": "Send"} | context
    context |= await desk_for(visit).review(visit, lines)
    if context["form"] and lines[0].fault:
        return await _form_page(visit, context["form"], 403, lines[0].fault)
    origin = "form" if context["form"] else "list"
    held = {"title": title, "origin": origin, "messages": await asyncio.to_thread(_packed, lines)}
    return await asyncio.to_thread(visit.render, "review", lines=lines, held=held, **context)


def form_for(visit: Visit, message_type: str, product: str | None = None) -> Form:
    """If the caller may send it. A User's form never asks for the sender's name."""
    desk_for(visit, message_type)
    return Form(message_type, {SENDER_FIELDS[message_type]: visit.caller.user} if visit.site.for_users else {}, product)


async def _form_page(
    visit: Visit, form: Form, status: int = 200, problem: str = "", *, is_new: bool = False, at: str | None = None
) -> Response:
    context = await desk_for(visit).prepare(visit, form, is_new=is_new)
    page = visit.render("form", status, form=form, problem=problem, at=at, **context)
    page.headers["Cache-Control"] = "private, no-cache"  # so that going back to it finds what was typed
    return page


async def _review_form(visit: Visit, form: Form) -> Response:
    try:
        message = await asyncio.to_thread(form.message)
    except ContractError as error:
        if error.field in form.settled:
            form.settled = []
        return await _form_page(visit, form, 400, explained(error), at=error.field)
    return await review_page(visit, form.wording.title, [Line(message)], form=form, button=form.wording.button)


@router.get("/send/{message_type}")
async def show(request: Request, message_type: str) -> Response:
    form = form_for(visit := Visit(request), message_type, request.query_params.get("product"))
    form.read(request.query_params)
    return await _form_page(visit, form, is_new=True) if form.asked else await _review_form(visit, form)


@router.post("/send/{message_type}")
async def submit(request: Request, message_type: str) -> Response:
    fields, _ = await posted(visit := Visit(request))
    form = form_for(visit, message_type, fields.get("product"))
    await asyncio.to_thread(form.read, fields)
    return await _form_page(visit, form) if fields.get("step") == "more" else await _review_form(visit, form)


@router.post(SEND_REVIEWED)
async def send(request: Request) -> Response:
    held, _ = await posted(visit := Visit(request))
    events, lines = await asyncio.to_thread(_unpacked, held.get("messages", ""))
    form = None
    if held.get("origin") == "form" and len(events) == 1:
        form = form_for(visit, events[0].data.type, lines[0].data.get("product"))
        form.load(lines[0].data)
        if held.pop("step", None) == "change":
            return await _form_page(visit, form)
    if isinstance(outcomes := await desk_for(visit).send(visit, events), Response):
        return outcomes
    for line, outcome in zip(lines, outcomes, strict=True):
        line.outcome = outcome
        if outcome.status == 202:
            line.warning = f"It has been received safely.{str(outcome.detail).removeprefix(str(UNANSWERED.detail))}"
        elif outcome.status == 503:
            line.warning = "It may not have been received."
        elif outcome.status == 422 and outcome.answer:
            line.fault = "{detail} ({paragraph})".format_map(outcome.answer["data"])
        else:
            line.fault = outcome.detail
    if form and lines[0].fault:
        return await _form_page(visit, form, outcomes[0].status, f"Rejected, and nothing has changed. {lines[0].fault}")
    status = max((one.status for one in outcomes if one.status in (202, 503)), default=200)
    return await asyncio.to_thread(visit.render, "answers", status, lines=lines, held=held, form=form)
