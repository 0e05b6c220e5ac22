"""What a User may send and in whose name, by the API or the portal, and what the portal's forms offer it."""

import asyncio
import secrets
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from starlette.exceptions import HTTPException

from linepack_contracts.base import Inbound
from linepack_contracts.catalogue import INBOUND, SENDER_FIELDS
from linepack_contracts.envelope import Event
from linepack_contracts.instructions import BidSubmitted, LimitsSet
from linepack_contracts.interconnection import DAY_AHEAD, AtPoint, ForAuction, IpPlanSubmitted, IpSurrenderOffered
from linepack_contracts.products import PRODUCTS
from linepack_contracts.states import IpPoint
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.calendar import DAY
from linepack_gateway.costs import Auctions, auctions_by_key, cost_of, over_limit
from linepack_gateway.limits import Limiter
from linepack_gateway.metrics import Metrics
from linepack_gateway.openings import openings
from linepack_gateway.privacy import source_of
from linepack_gateway.review import CHANGES, Review, held_instead, live_by_subject, points_held
from linepack_views import register, units
from linepack_views.ip_calendar import taking_offers
from linepack_views.projections import ip_auction_key
from linepack_views.views import MarketState, Views
from linepack_web.book import subject_of
from linepack_web.credentials import DATABASE_FAULTS, QUERY_SECONDS
from linepack_web.desk import Desk, Line
from linepack_web.forms import Form
from linepack_web.sender import UNANSWERED, Outcome, Sender
from linepack_web.site import Visit
from linepack_web.wording import WITHDRAWN_BY

MAX_PLAN_STEPS = 100
# It goes by the transporter's messages, so it tells of no rival.
_NOT_SERVED = (
    f"{UNANSWERED.detail} The interconnection service has never answered for a point in this market, so the "
    "transporter may not run it. If it starts to, it will answer this message then."
)
_WRONG_PLACE = ("unknown_asep", "exceeds_holding")


async def _choices(views: Views, form: Form) -> dict[str, dict[str, str]]:
    product = PRODUCTS.get(form.values.get("product", ""))
    choices = {"asep": {}, "point": {one.point: one.point for one in await views.held(IpPoint)}}
    for asep, one in (await register.aseps(views)).items():
        reserve = one.reserve_for(product, within_day=False) if product else None
        choices["asep"][asep] = asep if reserve is None else f"{asep} (reserve price {reserve})"
    if product and form.type == BidSubmitted.type:
        choices[product.period] = {
            one.period: f"{units.period(one.period)}, until {units.uk_time(one.closes)}"
            for one in await openings(views)
            if one.product == product.name and one.opens <= views.now
        }
    if form.type == IpSurrenderOffered.type and (sitting := taking_offers(views, form.values["product"])):
        choices["first_day"] = {
            str(day): f"{units.period(day)} to {units.period(last_day_of(sitting.product, day))}"
            f" (offer by {units.uk_time(sitting.offers_close)})"
            for day in sitting.first_days
        }
    return choices


def _own_asep(message: Inbound) -> str:
    """The ASEP that its sender chose. A confirmation only repeats the other party's."""
    return "" if message.type.endswith(".confirmed") else vars(message).get("asep") or ""


@dataclass
class UsersDesk(Desk):
    """`market` has connections of its own, so that no slow page can hold up a bid."""

    sender: Sender
    limiter: Limiter
    metrics: Metrics
    market: MarketState

    def refusal(self, visit: Visit, message_type: str) -> str | None:
        if visit.caller.read_only:
            return "This key is read-only."
        if message_type not in SENDER_FIELDS:
            return f"A User cannot send {message_type}."
        if message_type == LimitsSet.type and visit.caller.max_cost_gbp is not None:
            return "A key or account that has a limit on cost cannot change the User's limits."
        return None

    def _forbidden(self, visit: Visit, message: Inbound) -> Outcome | None:
        if refusal := self.refusal(visit, message.type):
            return Outcome(403, refusal)
        if getattr(message, SENDER_FIELDS[message.type]) != visit.caller.user:
            return Outcome(403, f"The {SENDER_FIELDS[message.type]} of this message must be {visit.caller.user}.")
        if isinstance(message, IpPlanSubmitted) and len(message.steps) > MAX_PLAN_STEPS:
            return Outcome(400, f"A plan may have at most {MAX_PLAN_STEPS} steps.", "too_large")
        return None

    async def prepare(self, visit: Visit, form: Form, *, is_new: bool) -> dict[str, Any]:
        views = await visit.views()
        for name, choices in (await _choices(views, form)).items():
            if name in form.fields:
                form.fields[name].choices = choices
        if form.values.get("product") != DAY_AHEAD and form.settled:
            form.fields.pop("carry_forward", None)
        if is_new:
            await self._start(views, form)
        if not (form.settled and issubclass(INBOUND[form.type], ForAuction)):
            return {}
        key = ip_auction_key(*(form.values[name] for name in ("point", "product", "first_day", "bundled_with")))
        return {"auction": (await auctions_by_key(views)).get(key), "now": views.now}

    async def _start(self, views: Views, form: Form) -> None:
        """A form that changes something starts from that as it stands now, whatever its link says."""
        if form.type == LimitsSet.type:
            form.load(vars(await register.read_limits(views, form.own["user"])))
        elif form.type in CHANGES:
            live = await live_by_subject(views, {form.values.get("product") or None})
            if found := live.get(subject_of(form.type, form.values)):
                form.load(found.data)
        for field in (one for one in form.asked if not form.values[one.name]):
            if field.name.endswith("_id") and form.type not in CHANGES:
                form.values[field.name] = f"{field.name.removesuffix('_id')}-{secrets.token_hex(3)}"
            elif field.kind == "date" and (field.choices is None or str(views.today + DAY) in field.choices):
                form.values[field.name] = str(views.today + DAY)

    async def review(self, visit: Visit, lines: list[Line]) -> dict[str, Any]:
        for line in lines:
            if line.message and (refusal := self._forbidden(visit, line.message)):
                line.fault = refusal.detail
        sound = [line for line in lines if not line.fault]
        review = Review(visit.caller, await visit.views())
        await review.prepare([line.message for line in sound if line.message])
        await asyncio.to_thread(lambda: [*map(review.annotate, sound)])
        return {}

    async def send(self, visit: Visit, events: Sequence[Event | Outcome]) -> list[Outcome]:
        """An outcome among the `events` is one that could not be read. Kafka, and not the sender, gives the time."""
        state = visit.request.state
        if len(events) > self.limiter.rate.amount:
            raise HTTPException(413, f"At most {self.limiter.rate.amount:,} messages can be sent together")
        await self.limiter.spend(visit.caller.user, "send", len(events) - state.spent)
        source = source_of(visit.caller.user)
        checked = [
            one if isinstance(one, Outcome) else self._forbidden(visit, one.data) or Event(source, one.id, one.data)
            for one in events
        ]
        allowed = [one for one in checked if isinstance(one, Event)]
        await state.turn.aclose()
        with self.metrics.answer_seconds.time():
            outcomes = await self.sender.send(visit.caller, allowed, partial(self._vet, visit))
        with suppress(*DATABASE_FAULTS):
            async with asyncio.timeout(QUERY_SECONDS):
                await self._add_causes(visit, allowed, outcomes)
        sent = iter(outcomes)
        outcomes = [one if isinstance(one, Outcome) else next(sent) for one in checked]
        state.statuses = [one.status for one in outcomes]
        return outcomes

    async def _add_causes(self, visit: Visit, events: list[Event], outcomes: list[Outcome]) -> None:
        """Adds the likely causes that no rule can know: a service that is not run, or the wrong kind of place."""
        waiting = [at for at, one in enumerate(outcomes) if one is UNANSWERED and isinstance(events[at].data, AtPoint)]
        answers = {at: one.answer for at, one in enumerate(outcomes) if one.answer and _own_asep(events[at].data)}
        misplaced = {at: answer for at, answer in answers.items() if answer["data"].get("reason") in _WRONG_PLACE}
        if not (waiting or misplaced):
            return
        views = await self.market.views(visit.caller.user)
        for at in () if await views.held(IpPoint) else waiting:
            outcomes[at] = Outcome(202, _NOT_SERVED)
        points = await points_held(views) if misplaced else []
        for at, answer in misplaced.items():
            detail = answer["data"]["detail"] + held_instead(_own_asep(events[at].data), points)
            outcomes[at] = Outcome(422, answer=answer | {"data": answer["data"] | {"detail": detail}})

    async def _vet(self, visit: Visit, new: list[Event]) -> list[Outcome | None]:
        refusals: list[Outcome | None] = [None] * len(new)
        if visit.caller.max_cost_gbp is not None:
            auctions: Auctions = {}
            if any(isinstance(one.data, ForAuction) for one in new):
                async with asyncio.timeout(QUERY_SECONDS):
                    auctions = await auctions_by_key(await self.market.views(visit.caller.user))
            causes = (over_limit(visit.caller, cost_of(one.data, auctions)) for one in new)
            refusals = [Outcome(403, cause) if cause else None for cause in causes]
        fitting = await self.limiter.allow(visit.caller.user, [len(one.encode()) for one in new])
        if beyond := [one.data for one in new[fitting:]]:
            refusals[fitting:] = await self._beyond_allowance(visit, beyond)
        return refusals

    async def _beyond_allowance(self, visit: Visit, messages: list[Inbound]) -> list[Outcome | None]:
        """Only a withdrawal of something that is live is taken."""
        user = visit.caller.user
        live = {}
        if products := {vars(one).get("product") for one in messages if one.type in WITHDRAWN_BY.values()}:
            async with self.limiter.turn(user, "send"):
                live = await live_by_subject(await visit.views(), products)
        visit.request.state.retry_after = seconds = await self.limiter.allowance_seconds(user)
        detail = f"This User has sent its {self.limiter.daily_mb} MB for the day. Until that is renewed, in "
        refusal = Outcome(429, f"{detail}{seconds // 60 + 1:,} min, it can only withdraw what is live.")
        refusals: list[Outcome | None] = []
        for message in messages:
            found = live.get(subject := subject_of(message.type, vars(message)))
            withdraws_it = found and found.withdrawal(user) == message
            refusals.append(None if withdraws_it and await self.limiter.allow_withdrawal(subject, user) else refusal)
        return refusals
