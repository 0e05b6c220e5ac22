"""Nominations at a point, and the hourly cycles that match them with the other operator's figures (EID C)."""

from datetime import date, datetime
from fractions import Fraction
from math import ceil

from linepack_contracts.interconnection import IpAdjacentNominated, IpNominationSubmitted
from linepack_contracts.interconnection_results import IpNominationConfirmed
from linepack_domain.basis import Rejected, Step, own, public, step
from linepack_domain.calendar import DAY, MINUTE, on_date
from linepack_interconnection.points import calendar_of, known_point, note_supplied, note_use
from linepack_interconnection.tables import FLOWS, OPEN_DAYS, WAITING, Flow, OpenDay, Point, WaitingNomination
from linepack_machine.context import Context
from linepack_market.documents import Document, take_version
from linepack_market.registry import active_user, known_user, terminated_users
from linepack_market.windows import within

LESSER_RULE = "assumed: lesser rule"


def deadline_from(ctx: Context, day: date, time: datetime) -> datetime:
    """EID C1.7.1, EID C1.7.5: a Day's first deadline at or after a time. The last is when nominations close."""
    first = on_date(day - DAY, ctx.parameters.ip_first_cycle)
    deadline = max(first, time + (first - time) % (ctx.parameters.ip_cycle_minutes * MINUTE))
    return min(deadline, calendar_of(ctx).nomination_window(day).closes)


def _flow(ctx: Context, message: IpNominationSubmitted | IpAdjacentNominated) -> Flow:
    pair = message.user, message.counterparty
    return ctx.rows(FLOWS, message.point, message.gas_day).get(*pair) or Flow(message.point, message.gas_day, *pair)


def _enter(ctx: Context, flow: Flow, quantity_kwh: int, message: IpNominationSubmitted) -> datetime:
    """Makes this the flow's latest nomination, and gives the deadline of the cycle that will take it."""
    point, day, pair = flow.point, flow.gas_day, (flow.user, flow.counterparty)
    deadline = deadline_from(ctx, day, ctx.now)
    ctx.put(FLOWS, flow._replace(latest_kwh=quantity_kwh, latest_document=message.document))
    ctx.put(WAITING, WaitingNomination(point, day, deadline, *pair, quantity_kwh, message.document, message.version))
    if not ctx.rows(OPEN_DAYS, point).get(day):
        ctx.put(OPEN_DAYS, OpenDay(point, day, deadline))
    return deadline


def nominate(ctx: Context, message: IpNominationSubmitted) -> Step:
    """EID C2.1.1: a whole Day's quantity with one counterparty. The User need hold no capacity."""
    user = active_user(ctx, message.user).user
    point = known_point(ctx, message.point)
    day = message.gas_day
    calendar = calendar_of(ctx)
    within(ctx, calendar.nomination_window(day), "EID C1.7.5", "For this Day, nominations are taken")
    flow = _flow(ctx, message)
    flows = ctx.rows(FLOWS, point.point, day).unordered(user)
    others = sum(one.latest_kwh is not None for one in flows)
    if flow.latest_kwh is None and others >= (limit := ctx.parameters.ip_counterparty_limit):
        text = "The User has nominated with {limit} counterparties for this point and Day, which is the most."
        raise Rejected("too_many_bids", "assumed: limits", text, public(limit=limit))
    document, version = message.document, message.version or 0
    for older in take_version(ctx, Document(user, document, day, point.point, version)) if document else ():
        for one in ctx.rows(FLOWS, older.asep, older.gas_day).group(user):
            if one.latest_document == document and ctx.now <= calendar.nomination_window(one.gas_day).closes:
                _enter(ctx, one, 0, message)
    deadline = _enter(ctx, flow, message.quantity_kwh, message)
    note_use(ctx, point)
    text = "{quantity_kwh} will be matched in the cycle whose deadline is {deadline}."
    return step("EID C1.7.5", text, own(quantity_kwh=message.quantity_kwh, deadline=deadline))


def take_adjacent(ctx: Context, message: IpAdjacentNominated) -> None:
    """EID C2.1.4: the other operator's figure is taken at any time, and counts from the next cycle."""
    known_user(ctx, message.user)
    note_supplied(ctx, known_point(ctx, message.point), message.gas_day)
    ctx.put(FLOWS, _flow(ctx, message)._replace(adjacent_kwh=message.quantity_kwh))


def matched_quantity(flow: Flow, *, is_terminated: bool) -> int:
    """EID C1.5.1, assumed: the lesser of the two figures. It is nothing without both, or for a terminated User."""
    return 0 if is_terminated else min(flow.nominated_kwh or 0, flow.adjacent_kwh or 0)


def flowed_by(flow: Flow, time: datetime, day_end: datetime) -> Fraction:
    """Assumed: what is confirmed and has not yet flowed flows evenly over the rest of the Day."""
    flowed = Fraction(flow.flowed)
    if flow.since is None or time <= flow.since:
        return flowed
    share = Fraction((time - flow.since) // MINUTE, (day_end - flow.since) // MINUTE)
    return flowed + (flow.confirmed_kwh - flowed) * share


def _explained(flow: Flow, matched_kwh: int, *, is_terminated: bool) -> list[Step]:
    figures = own(nominated_kwh=flow.nominated_kwh, matched_kwh=matched_kwh)
    if is_terminated:
        matched = step(LESSER_RULE, "The User is terminated, so none of its {nominated_kwh} is matched.", figures)
    elif flow.adjacent_kwh is None:
        matched = step(LESSER_RULE, "The other operator has no figure, so none of {nominated_kwh} is matched.", figures)
    else:
        text = "The lesser of the {nominated_kwh} nominated and the other operator's {adjacent_kwh} is {matched_kwh}."
        matched = step(LESSER_RULE, text, figures, own(adjacent_kwh=flow.adjacent_kwh))
    if flow.confirmed_kwh == matched_kwh:
        return [matched]
    text = "But {confirmed_kwh} will have flowed by {effective}, and gas that has flowed stays nominated."
    return [matched, step(LESSER_RULE, text, own(confirmed_kwh=flow.confirmed_kwh, effective=flow.since))]


def effective_from(ctx: Context, day: date, deadline: datetime) -> datetime:
    """EID C2.4.2: a cycle takes effect 2 hours after its deadline, or when the Day starts if that is later."""
    after_lead = deadline + ctx.parameters.ip_cycle_lead_minutes * MINUTE
    return min(max(after_lead, calendar_of(ctx).start(day)), calendar_of(ctx).end(day))


def _run_cycle(ctx: Context, point: str, day: date, deadline: datetime) -> None:
    effective, day_end = effective_from(ctx, day, deadline), calendar_of(ctx).end(day)
    terminated = terminated_users(ctx)
    new = {}
    for waiting in ctx.rows(WAITING, point, day).all():
        if waiting.deadline <= deadline:
            ctx.delete(WAITING, waiting)
            new[waiting.user, waiting.counterparty] = waiting
    for before in ctx.rows(FLOWS, point, day).all():
        flow = before
        if taken := new.get((before.user, before.counterparty)):
            flow = before._replace(nominated_kwh=taken.nominated_kwh, document=taken.document, version=taken.version)
        matched_kwh = matched_quantity(flow, is_terminated=flow.user in terminated)
        if not taken and matched_kwh == before.confirmed_kwh:
            continue
        flowed = flowed_by(before, effective, day_end)
        flow = flow._replace(confirmed_kwh=max(matched_kwh, ceil(flowed)), flowed=str(flowed), since=effective)
        if taken or flow.confirmed_kwh != before.confirmed_kwh:
            ctx.put(FLOWS, flow)
            basis = _explained(flow, matched_kwh, is_terminated=flow.user in terminated)
            times = {"cycle": deadline, "effective_from": effective}
            ctx.emit(IpNominationConfirmed(**flow._asdict(), **times, unit="kWh", basis=basis))


def run_cycles(ctx: Context, point: Point) -> None:
    """EID C1.7.4, assumed: each cycle is run once its deadline is 90 minutes past, in order of Day and deadline."""
    last_to_run = ctx.now - ctx.parameters.ip_cycle_run_minutes * MINUTE
    for open_day in ctx.rows(OPEN_DAYS, point.point).all():
        _, day, deadline = open_day
        while deadline <= last_to_run:
            _run_cycle(ctx, point.point, day, deadline)
            if deadline >= calendar_of(ctx).nomination_window(day).closes:
                ctx.delete(OPEN_DAYS, open_day)
                break
            deadline = deadline_from(ctx, day, deadline + MINUTE)
            ctx.put(OPEN_DAYS, open_day._replace(deadline=deadline))
