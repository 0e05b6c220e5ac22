"""The calendar in force, and the guards on a message that names a point, an operator, a unit or some Days."""

from datetime import date
from difflib import get_close_matches

from linepack_contracts.interconnection import ForDays
from linepack_domain.auction_calendar import AuctionCalendar, auction_calendar
from linepack_domain.basis import Rejected, own, public
from linepack_interconnection.tables import OPERATORS, POINTS, SUPPLIED_DAYS, Operator, Point, SuppliedDay
from linepack_machine.context import Context, replaceable

SUPPLY = "assumed: interconnection points"


@replaceable
def calendar_of(ctx: Context) -> AuctionCalendar:
    return auction_calendar(ctx.parameters)


def known_point(ctx: Context, name: str) -> Point:
    points = ctx.rows(POINTS)
    if point := points.get(name):
        return point
    text = '"{point}" is not a registered interconnection point.'
    for known in get_close_matches(name, [one.point for one in points.all()], n=1):
        raise Rejected("unknown_point", SUPPLY, text + ' Did you mean "{known}"?', own(point=name), public(known=known))
    raise Rejected("unknown_point", SUPPLY, text, own(point=name))


def point_in_unit(ctx: Context, name: str, unit: str) -> Point:
    """EID B1.3.3: a point's quantities are all in one unit. A slip would be 24-fold, so each message says which."""
    point = known_point(ctx, name)
    if unit != point.unit:
        text = "Quantities at {point} are in {unit}, and this is in {given}."
        raise Rejected("wrong_unit", "EID B1.3.3", text, public(point=name, unit=point.unit), own(given=unit))
    return point


def known_operator(ctx: Context, point: str, name: str) -> Operator:
    operators = ctx.rows(OPERATORS, point)
    if operator := operators.get(name):
        return operator
    known = [one.operator for one in operators.all()] or ["none"]
    text = '"{operator}" is not an adjacent operator at {point}, which has: {known}.'
    raise Rejected("unknown_operator", SUPPLY, text, own(operator=name), public(point=point, known=known))


def point_for_days(ctx: Context, message: ForDays) -> Point:
    point = point_in_unit(ctx, message.point, message.unit)
    if message.last_day < message.first_day:
        text = "The last Day, {last_day}, is before the first, {first_day}."
        raise Rejected("bad_dates", SUPPLY, text, own(first_day=message.first_day, last_day=message.last_day))
    return point


def is_euro_based(ctx: Context, point: str) -> bool:
    """EID B2.1.4(i): a point's bundled auctions are in euros if either of its operators is."""
    return any(operator.currency == "EUR" for operator in ctx.rows(OPERATORS, point).values())


def note_use(ctx: Context, point: Point) -> None:
    """From now on a User relies on the point's details, so they cannot be changed."""
    if not point.in_use:
        ctx.put(POINTS, point._replace(in_use=True))


def note_supplied(ctx: Context, point: Point, day: date) -> None:
    if not point.in_use:
        ctx.put(SUPPLIED_DAYS, SuppliedDay(point.point, day))
