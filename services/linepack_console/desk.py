"""What staff may send, what their forms offer, and the routes by which they propose and decide."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.exceptions import HTTPException

from linepack_console.proposals import Decision, Listed, Proposal, Proposals
from linepack_contracts import topics
from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND
from linepack_contracts.envelope import ContractError, Event, model_for, read_data, read_json
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.states import IpPoint
from linepack_machine.records import fingerprint
from linepack_views import register
from linepack_views.parameters import Id
from linepack_web.access import MAX_DOCUMENT_BYTES, body_of, posted
from linepack_web.desk import Desk, Line, desk_for, review_page
from linepack_web.forms import Field, Form
from linepack_web.sender import MAX_BATCH
from linepack_web.site import Visit

# The message that first gives each kind of name, and so offers no choice of it.
_NAMED_BY = {"user": "user.registered", "asep": "asep.registered", "point": "ip.registered"}
_OF_TREASURY = tuple(name for name, model in INBOUND.items() if model.topic == topics.PAYMENTS)
# The forms that stand above each page.
FORMS = {
    "/day": (
        *("capability.declared", "capability.withdrawn", "constraint.declared", "constraint.cancelled"),
        *("demand.published", "prices.published", "flows.reported", "delivery.reported"),
        *("balancing.reported", "incentive.reported"),
    ),
    "/holdings": ("holding.registered", "monthly_rate.published", "ip_holding.registered"),
    "/timetable": (
        *("allocation.requested", "settlement.requested", "overrun.requested", "assessment.requested", "day.ended"),
        *("ip.ticked", "ip_charges.requested", "incentive.year_closed"),
    ),
    "/book": ("bid.voided",),
    "/auctions": ("tolerance.invited", "auction.cancelled"),
    "/trades": ("trade.announced", "trade.invited"),
    "/interconnection": (
        *("ip.registered", "ip.tariff_published", "ip.adjacent_offered", "ip.interruptible_declared"),
        *("exchange_rate.published", "ip_auction.cancelled", "ip_adjacent.nominated", "ip_allocation.reported"),
    ),
    "/user": (*_OF_TREASURY, "user.sanctioned", "user.terminated", "user.reinstated"),
    "/register": ("user.registered", "asep.registered", "user.sanctioned", "user.terminated", "user.reinstated"),
    "/parameters": ("parameters.set", "base_rate.published"),
    "/bills": ("billing.requested", "payment.received"),
    "/closes": ("billing.requested",),
    "/interconnection/point": ("ip_adjacent.nominated", "ip_allocation.reported"),
}

router = APIRouter()


def _offer(fields: Sequence[Field], choices: dict[str, list[str]]) -> None:
    for field in fields:
        _offer(field.parts, choices)
        if field.name in choices and not field.parts:
            field.choices = {name: name for name in choices[field.name]}


@dataclass
class StaffDesk(Desk):
    proposals: Proposals

    def refusal(self, visit: Visit, message_type: str) -> str | None:
        if visit.caller.read_only:
            return "Only an operator can send. Sign in with an operator's key."
        return f"Only a User can send {message_type}." if INBOUND[message_type].topic in topics.INSTRUCTIONS else None

    async def prepare(self, visit: Visit, form: Form, *, is_new: bool) -> dict[str, Any]:
        views = await visit.views()
        names = {
            "user": [one.user for one in await register.users(views)],
            "asep": list(await register.aseps(views)),
            "point": [one.point for one in await views.held(IpPoint)],
        }
        _offer(form.asked, {name: known for name, known in names.items() if _NAMED_BY[name] != form.type})
        if "reference" in form.fields:
            form.fields["reference"].required = True
        if form.type == ParametersSet.type:
            if is_new and (only := visit.request.query_params.get("only")):
                form.load(views.parameters.model_dump(mode="json", include={only}))
            if given := {name for name, field in form.fields.items() if field.value(form.values[name]) is not None}:
                form.fields = {name: one for name, one in form.fields.items() if name in given or name == "from_day"}
        return {}

    async def review(self, visit: Visit, lines: list[Line]) -> dict[str, Any]:
        for line in (line for line in lines if getattr(line.message, "reference", "") is None):
            line.fault = "It adds to a sum, so it needs a reference, such as a bank's, under which it counts once."
        sound = [line for line in lines if line.message and not line.fault]
        messages = [line.message for line in sound if line.message]
        effect = await self.proposals.effect_of(messages)
        for remark in effect.remarks:
            if remark.is_fault and remark.number:
                sound[remark.number - 1].fault = f"It {remark.text}"
        why = self.proposals.why_approved(messages, effect)
        return {"effect": effect, "why": why, "button": "Propose" if why else "Send"}

    async def propose(self, visit: Visit, name: str, messages: Sequence[Inbound]) -> Proposal:
        """`name` is the caller's own for it."""
        desk_for(visit, *{one.type for one in messages})
        if not 0 < len(messages) <= MAX_BATCH:
            raise HTTPException(400, f"A proposal has from 1 to {MAX_BATCH:,} messages")
        return await self.proposals.propose(visit.caller, fingerprint(visit.caller.user, name), messages)

    async def send(self, visit: Visit, events: Sequence[Event]) -> Response:
        proposal = await self.propose(visit, "".join(one.id for one in events[:1]), [one.data for one in events])
        return RedirectResponse(f"/proposals/{proposal.id}", 303)


async def beside(visit: Visit, view: Any) -> dict[str, Any]:
    """What stands above a page: its `forms`, what is `known` for them, and the proposals that would change it."""
    path = visit.request.scope["path"]
    forms = FORMS.get(path, ())
    user = visit.request.query_params.get("name")
    day = getattr(view, "gas_day", None)

    def would_change_it(proposal: Listed) -> bool:
        is_about_it = user in proposal.users or str(day) in proposal.periods or (path == "/users" and proposal.users)
        return bool(is_about_it or (not (user or day) and set(proposal.types) & set(forms)))

    waiting = filter(would_change_it, await visit.request.app.state.desk.proposals.unfinished())
    known = {"user": user, "point": visit.request.query_params.get("point"), "month": getattr(view, "month", None)}
    return {"forms": forms, "known": known | {"gas_day": day}, "waiting": list(waiting)}


@router.post("/api/proposals")
async def propose(request: Request) -> Proposal:
    """Takes `messages`, each with a `type` and `data`. With an `id` of your own too, a retry has no second effect."""
    visit = Visit(request)
    desk_for(visit, ParametersSet.type)  # a viewer is told so, whatever it has sent
    messages: list[Inbound] = []
    place = ":"
    try:
        body = read_json(await body_of(request), MAX_DOCUMENT_BYTES)
        for one in body["messages"] if isinstance(body.get("messages"), list) else ():
            place = f". Message {len(messages) + 1}:"
            if not isinstance(one, dict):
                raise ContractError("bad_envelope", "it must be an object with a `type` and `data`")
            messages.append(read_data(model_for(one.get("type")), one.get("data")))
    except ContractError as error:
        raise HTTPException(400, f"Nothing was sent{place} {error}") from None
    desk: StaffDesk = request.app.state.desk
    return await desk.propose(visit, ascii(body.get("id") or secrets.token_hex()), messages)


@router.post("/api/proposals/{proposal_id}/{decision}")
async def decide(request: Request, proposal_id: Id, decision: Decision) -> Proposal:
    """Its proposer can withdraw it, and an approver decide. It gives 409 if it is not pending, or has changed."""
    proposals: Proposals = request.app.state.desk.proposals
    return await proposals.decide(Visit(request).caller, proposal_id, decision)


@router.post("/proposals/{proposal_id}/{decision}", include_in_schema=False)
async def decide_on_page(request: Request, proposal_id: Id, decision: Decision) -> Response:
    """The proposal's page says what became of it, after a second click too."""
    await posted(Visit(request))
    try:
        await decide(request, proposal_id, decision)
    except HTTPException as error:
        if error.status_code != 409:
            raise
    return RedirectResponse(f"/proposals/{proposal_id}", 303)


@router.get("/proposals/{proposal_id}/again", include_in_schema=False)
async def propose_again(request: Request, proposal_id: Id) -> Response:
    proposal = await request.app.state.desk.proposals.find(proposal_id)
    desk_for(visit := Visit(request), *proposal.types)
    return await review_page(visit, proposal.title, [Line(message) for message in proposal.inbound])
