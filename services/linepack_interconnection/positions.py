"""What each User is shown of its Day at a point: its nominations, and the overrun that it is heading for."""

from collections.abc import Iterator
from datetime import date
from math import ceil
from typing import Any

from linepack_contracts.states import IpFlow, IpPosition
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.calendar import DAY, date_of, days
from linepack_domain.jobs import REVISED_DAYS
from linepack_domain.money import pounds
from linepack_interconnection import overruns, tables
from linepack_interconnection.nominations import deadline_from, effective_from, flowed_by
from linepack_interconnection.points import calendar_of, known_point
from linepack_interconnection.tables import ALLOCATIONS, FLOWS, OPEN_DAYS, Flow, OpenDay
from linepack_machine.context import Context
from linepack_machine.showing import Shows, by
from linepack_machine.state import Key


def _heading_for(ctx: Context, day: date, flows: list[Flow]) -> Iterator[int]:
    """The other operator is expected to agree if it has given no figure. Gas flows on until a cut can take effect."""
    effective = effective_from(ctx, day, deadline_from(ctx, day, ctx.now))
    for flow in flows:
        figures = [kwh for kwh in (flow.latest_kwh or 0, flow.adjacent_kwh) if kwh is not None]
        yield max(min(figures), ceil(flowed_by(flow, effective, calendar_of(ctx).end(day))))


def _position(ctx: Context, name: str, day: date, user: str) -> IpPosition | None:
    flows = ctx.rows(FLOWS, name, day).group(user)
    reported = ctx.rows(ALLOCATIONS, name, day).get(user)
    point = known_point(ctx, name)
    is_open = not reported and ctx.rows(OPEN_DAYS, name).get(day)
    expected_kwh = sum(_heading_for(ctx, day, flows)) if is_open else overruns.allocation_kwh(ctx, name, day, user)
    position = overruns.Position(expected_kwh, overruns.entitlement_kwh(ctx, point, day, user))
    if not (flows or reported or position.overrun_kwh):
        return None
    price = ctx.once(f"{day} {name}", lambda: overruns.highest_possible_price(ctx, point, day))
    return IpPosition(
        user=user,
        point=name,
        gas_day=day,
        flows=[IpFlow(**flow._asdict() | {"nominated_kwh": flow.latest_kwh}) for flow in flows],
        reported_kwh=reported and reported.quantity_kwh,
        entitlement_kwh=position.entitlement_kwh,
        expected_kwh=expected_kwh,
        overrun_kwh=position.overrun_kwh,
        overrun_gbp=pounds(position.overrun_kwh * price),
    )


def _with_figures(ctx: Context, point: str, first: date, last: date, user: str | None = None) -> Iterator[Key]:
    """The positions on those of these Days that can be nominated for or are revised, for one User or for all."""
    today = date_of(ctx.now)
    for day in days(max(first, today - REVISED_DAYS * DAY), min(last, today + ctx.parameters.ip_nomination_days * DAY)):
        both = ctx.rows(FLOWS, point, day).values(), ctx.rows(ALLOCATIONS, point, day).values()
        yield from [(point, day, user)] if user else sorted({(point, day, row.user) for rows in both for row in rows})


def _over_its_days(ctx: Context, row: Any) -> Iterator[Key]:
    last_day = getattr(row, "last_day", None) or last_day_of(row.product, row.first_day)
    return _with_figures(ctx, row.point, row.first_day, last_day, getattr(row, "user", None))


def _after_last_cycle(ctx: Context, row: OpenDay) -> list[Key]:
    has_ended = not ctx.rows(OPEN_DAYS, row.point).get(row.gas_day)
    return [flow[:3] for flow in ctx.rows(FLOWS, row.point, row.gas_day).all()] if has_ended else []


SHOWS = Shows(
    IpPosition,
    _position,
    {
        **dict.fromkeys((FLOWS, ALLOCATIONS), by("point", "gas_day", "user")),
        **dict.fromkeys(
            (tables.REGISTERED, tables.TERM_SALES, tables.TRANSFERRED, tables.TOP_PREMIUMS), _over_its_days
        ),
        tables.DAILY_SALES: lambda ctx, sale: _with_figures(ctx, sale.point, sale.gas_day, sale.gas_day, sale.user),
        tables.TARIFFS: lambda ctx, tariff: _with_figures(ctx, tariff.point, tariff.from_day, date.max),
        OPEN_DAYS: _after_last_cycle,
    },
)
