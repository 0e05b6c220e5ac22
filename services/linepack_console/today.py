"""What wants an operator's attention, each with the form that settles it."""

from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel

from linepack_console.proposals import Listed
from linepack_contracts.states import AwaitingAdjacent, ClosedLedger, Gap, PoolNow, StandingConstraint
from linepack_domain import gates
from linepack_domain.basis import show_gbp, show_kwh
from linepack_domain.calendar import DAY, first_of, last_of, month_of, months
from linepack_views import credit, register, units
from linepack_views.statements import missing
from linepack_views.views import Views

NEAR_LIMIT = Decimal("0.8")
# The Business Day after a month from which each ledger is closed.
CLOSING_DAYS = {"capacity": 4, "balancing": 23}
# What a market that has been upgraded charged before then may have been billed already.
_FIRST_MONTH = """SELECT coalesce(
    (SELECT to_char(max(time) - interval '1 month', 'YYYY-MM') FROM entries
        WHERE type = 'parameters.set' AND source = 'linepack/upgrade'),
    (SELECT min(month) FROM user_months))"""
_ACTIVE_MONTHS = "SELECT ARRAY(SELECT DISTINCT month FROM user_months WHERE month >= $1)"
_FORECASTS = "SELECT max(last_day) FROM entries WHERE type = 'demand.published' AND last_day BETWEEN $1 AND $2"
# Each kind's heading and the form that settles it, the most urgent first.
KINDS = {
    "empty_market": ("The market needs setting up", ""),
    "unconfirmed_proposal": ("Proposals that Kafka has not confirmed", ""),
    "unmet_shortfall": ("Shortfalls that are not met", "constraint.declared"),
    "pending_proposal": ("Proposals that wait for a second person", ""),
    "no_capability": ("Capability to declare", "capability.declared"),
    "no_adjacent_figure": ("Nominations that lack the other side's figure", "ip_adjacent.nominated"),
    "no_demand_forecast": ("Demand to forecast", "demand.published"),
    "unpaid_cash_call": ("Cash calls that are unpaid", "payment.received"),
    "over_limit": ("Users over their limits", "security.lodged"),
    "needless_cash_call": ("Cash calls whose debt has gone", "cash_call.withdrawn"),
    "standing_constraint": ("Constraints that stand", "constraint.cancelled"),
    "no_prices": ("Prices that are missing", "prices.published"),
    "unsettled": ("Days that are not settled on their latest figures", "settlement.requested"),
    "overruns_not_run": ("Overruns that should have been charged", "overrun.requested"),
    "points_not_charged": ("Months to charge at interconnection points", "ip_charges.requested"),
    "month_ready": ("Months that are ready to close", "billing.requested"),
    "month_blocked": ("Months that cannot be closed yet", "billing.requested"),
    "no_flows": ("Flows that are missing", "flows.reported"),
    "no_delivery": ("Deliveries that are missing", "delivery.reported"),
    "no_balancing_report": ("Balancing costs that are missing", "balancing.reported"),
    "near_limit": ("Users near their limits", "security.lodged"),
}


class Item(BaseModel):
    """`link` is the page of the console that settles it."""

    kind: str
    detail: str
    user: str | None = None
    asep: str | None = None
    gas_day: date | None = None
    month: str | None = None
    amount_gbp: Decimal | None = None
    link: str


class Today(BaseModel):
    """`counts` has the number of each kind, however many of them are listed."""

    items: list[Item]
    counts: dict[str, int]


def _item(kind: str, detail: str, form: str = "", /, **fields: Any) -> Item:
    """The fields also fill in the form."""
    query = urlencode({name: value for name, value in fields.items() if value is not None})
    return Item(**{"link": f"/send/{form or KINDS[kind][1]}?{query}"} | fields, kind=kind, detail=detail)


def _proposal(one: Listed) -> Item:
    kind = "pending_proposal" if one.status == "pending" else "unconfirmed_proposal"
    detail = f"{one.title}, from {one.proposed_by}"
    return _item(kind, detail, amount_gbp=one.moved_gbp, link=f"/proposals/{one.id}")


async def _of_the_day(views: Views, aseps: list[str]) -> AsyncIterator[Item]:
    today, tomorrow = views.today, views.today + DAY
    pools = await views.held(PoolNow, first=today)
    for pool in (pool for pool in pools if pool.shortfall_kwh):
        detail = f"{' and '.join(pool.aseps)}, {pool.gas_day}: a Shortfall of {show_kwh(pool.shortfall_kwh)} is not met"
        form = "constraint.declared" if pool.gas_day == today else "capability.declared"
        place = {"asep": pool.aseps[0], "aseps": "\n".join(pool.aseps)}
        yield _item("unmet_shortfall", detail, form, gas_day=pool.gas_day, **place)
    declared = {(pool.gas_day, asep) for pool in pools for asep in pool.aseps}
    for day, asep in ((day, asep) for day in (today, tomorrow) for asep in aseps if (day, asep) not in declared):
        detail = f"{asep} has no capability for {day}, so no capacity is sold there"
        yield _item("no_capability", detail, gas_day=day, asep=asep, aseps=asep)
    if await views.pool.fetchval(_FORECASTS, today - 7 * DAY, tomorrow) not in (None, tomorrow):
        yield _item("no_demand_forecast", f"{tomorrow} has no forecast, so no tolerance is sold", gas_day=tomorrow)
    for one in await views.held(StandingConstraint, first=today):
        detail = f"{one.asep} is constrained on {one.gas_day}, by {show_kwh(sum(one.users.values()))}"
        yield _item("standing_constraint", detail, gas_day=one.gas_day, asep=one.asep)
    for flow in await views.held(AwaitingAdjacent, first=today - DAY, last=tomorrow):
        detail = f"{flow.user} has nominated at {flow.point} for {flow.gas_day} with {flow.counterparty}"
        yield _item("no_adjacent_figure", detail, **vars(flow))


def _of_credit(one: credit.Standing) -> Iterator[Item]:
    debt_gbp, limit_gbp = one.assessed("indebtedness"), one.assessed("cash_call_limit")
    against = f"{one.user} was last assessed at {show_gbp(debt_gbp)}, against a limit of {show_gbp(limit_gbp)}"
    for call in one.cash_calls:
        unpaid = f"{one.user} has not paid {show_gbp(call.unpaid_gbp)}, due at {units.uk_time(call.due)}"
        about = {"user": one.user, "gas_day": call.gas_day, "amount_gbp": call.unpaid_gbp}
        if debt_gbp > limit_gbp:
            yield _item("unpaid_cash_call", unpaid, **about)
        else:
            yield _item("needless_cash_call", f"{unpaid}. But {against}", **about)
    if debt_gbp > NEAR_LIMIT * limit_gbp:
        yield _item("over_limit" if debt_gbp > limit_gbp else "near_limit", against, user=one.user, amount_gbp=debt_gbp)


def _is_due(gap: Gap, views: Views) -> bool:
    """An input is due once its Day is over, and a run when the timetable would have asked for it."""
    is_run = gap.kind in ("unsettled", "overruns_not_run")
    return not is_run or gates.settlement_time(gap.gas_day, views.parameters, views.calendar) < views.now


async def _to_close(views: Views, ledger: str, first: date, gaps: Counter[tuple[str, str]]) -> AsyncIterator[Item]:
    """Only the earliest is offered, as a first close of a later month would leave it unbilled for good."""
    active = await views.pool.fetchval(_ACTIVE_MONTHS, earliest := month_of(first))
    for month in (one for one in months(first, views.today) if one == earliest or one in active):
        if views.calendar.business_day(last_of(month), CLOSING_DAYS[ledger]) > views.today:
            return
        subject = f"The {ledger} ledger for {units.period(month)}"
        states = [f"has {count:,} gap(s) to fill or waive"] if (count := gaps[ledger, month]) else []
        states += [f"waits for {units.period(earliest)} to be closed"] if month != earliest else []
        detail = f"{subject} {', and '.join(states) or 'is ready to close'}"
        link = f"/send/billing.requested?ledger={ledger}&month={earliest}"
        yield _item("month_blocked" if states else "month_ready", detail, month=month, link=link)


async def _of_months(views: Views) -> AsyncIterator[Item | Gap]:
    """An input that was missing when its month was closed has been waived, unless a Day cannot be settled for it."""
    closed: dict[str, str] = {one.ledger: one.last_month for one in await views.held(ClosedLedger)}
    gaps = await missing(views, views.today - DAY)
    unsettled = {gap.gas_day for _, gap in gaps if gap.kind == "unsettled"}
    for ledger, gap in gaps:
        is_waived = ledger in closed and gap.kind.startswith("no_") and month_of(gap.gas_day) <= closed[ledger]
        if _is_due(gap, views) and (not is_waived or (gap.kind == "no_prices" and gap.gas_day in unsettled)):
            yield gap
    counts = Counter((ledger, month_of(gap.gas_day)) for ledger, gap in gaps if gap.kind != "no_prices")
    first_month = await views.pool.fetchval(_FIRST_MONTH) or views.this_month
    for ledger in CLOSING_DAYS:
        first = last_of(closed[ledger]) + DAY if ledger in closed else first_of(first_month)
        async for item in _to_close(views, ledger, first, counts):
            yield item


def _listed(one: Item | Gap) -> Item:
    """Gaps can come by the thousand, so only those that are listed are put into words."""
    if isinstance(one, Item):
        return one
    return _item(one.kind, one.detail, user=one.user, asep=one.asep, gas_day=one.gas_day, month=month_of(one.gas_day))


async def wanting_attention(views: Views, proposals: list[Listed], kinds: Iterable[str], most: int | None) -> Today:
    """The most urgent first, and no more than the `most` of each kind."""
    aseps = list(await register.aseps(views))
    items: list[Item | Gap] = list(map(_proposal, proposals))
    if not await views.pool.fetchval("SELECT true FROM entries WHERE type = 'user.registered' LIMIT 1"):
        items.append(_item("empty_market", "No User is registered", "user.registered"))
    if not aseps:
        items.append(_item("empty_market", "No entry point is registered", "asep.registered"))
    items += [item async for item in _of_the_day(views, aseps)]
    items += [item for one in await credit.at_risk(views, NEAR_LIMIT) for item in _of_credit(one)]
    items += [item async for item in _of_months(views)]
    by_kind = defaultdict(list)
    for item in sorted(items, key=lambda item: item.gas_day or date.min):
        by_kind[item.kind].append(item)
    counts = {kind: len(by_kind[kind]) for kind in kinds}
    return Today(items=[_listed(one) for kind in counts for one in by_kind[kind][:most]], counts=counts)
