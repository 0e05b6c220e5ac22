"""Allocations at a point (EID D2, D3), and the charge for flowing there without capacity (EID B11.3)."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_contracts.interconnection import DAY_AHEAD, INTERRUPTIBLE, WITHIN_DAY, IpAllocationReported
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.basis import Step, own, public, sealed, step
from linepack_domain.calendar import MINUTE, days_in, gas_year_of, last_of, month_of
from linepack_domain.money import pounds, pro_rata
from linepack_interconnection import holdings, tables
from linepack_interconnection.points import calendar_of, known_point, note_supplied
from linepack_interconnection.prices import TRANSPORTER, daily_runtime, tariff_on, to_places
from linepack_interconnection.tables import ALLOCATIONS, DAILY_SALES, FLOWS, POINTS, TERM_SALES, TOP_PREMIUMS
from linepack_machine.context import Context, replaceable
from linepack_market import due
from linepack_market.charges import Charges, Owed
from linepack_market.registry import USERS, known_user

KIND = "ip_overrun"


class Position(NamedTuple):
    allocation_kwh: int
    entitlement_kwh: int

    @property
    def overrun_kwh(self) -> int:
        return max(0, self.allocation_kwh - self.entitlement_kwh)


def report_allocation(ctx: Context, message: IpAllocationReported) -> None:
    """EID D3.1.1: it is taken at any time, for a terminated User too."""
    known_user(ctx, message.user)
    note_supplied(ctx, known_point(ctx, message.point), message.gas_day)
    ctx.put(ALLOCATIONS, tables.Allocation(message.point, message.gas_day, message.user, message.quantity_kwh))


def allocation_kwh(ctx: Context, point: str, day: date, user: str) -> int:
    """EID D2.1.1: the sum of the User's confirmed quantities, unless another figure has been reported."""
    if reported := ctx.rows(ALLOCATIONS, point, day).get(user):
        return reported.quantity_kwh
    return sum(flow.confirmed_kwh for flow in ctx.rows(FLOWS, point, day).unordered(user))


def entitlement_kwh(ctx: Context, point: tables.Point, day: date, user: str) -> int:
    """EID B5.3.3: in kWh/h, within-day capacity counts for the hours that it runs, and all else for the Day's."""
    calendar = calendar_of(ctx)
    (all_day,) = holdings.firm_holdings(ctx, point.point, user, day, day, bought=[DAY_AHEAD, INTERRUPTIBLE])
    kwh = all_day * daily_runtime(point.unit, (calendar.end(day) - calendar.start(day)) // MINUTE)
    for sale in ctx.rows(DAILY_SALES, point.point, month_of(day)).unordered(user):
        if sale.gas_day == day and sale.product == WITHIN_DAY:
            kwh += sale.quantity * daily_runtime(point.unit, sale.minutes)
    return int(kwh)


def overrun_price(
    ctx: Context, point: tables.Point, day: date, premiums: Iterable[tuple[str, Decimal]]
) -> tuple[Decimal, Step]:
    """EID B11.3.1, EID B11.3.2: a multiple of the highest NTS price. `premiums` has each auction's, by product.

    A bundled auction's NTS price is not public, so the User is shown only the rule.
    """
    terms = ctx.parameters

    def reserve_price(product: str) -> Decimal:
        tariff = tariff_on(ctx, point.point, TRANSPORTER, product, day)
        return tariff.reserve_price if tariff else Decimal(0)

    highest = to_places(max((reserve_price(product) + premium for product, premium in set(premiums)), default=0))
    least_price = max(reserve_price(DAY_AHEAD), terms.overrun_least_rate)
    multiplier = terms.overrun_ip_entry_multiplier if point.direction == "entry" else terms.overrun_ip_exit_multiplier
    price = multiplier * max(min(highest, terms.overrun_ip_price_limit), least_price)
    known = public(multiplier=multiplier, least_price=least_price, limit_price=terms.overrun_ip_price_limit)
    rule = (
        "The price is {multiplier} x the highest NTS price of the Day's auctions, from {least_price} to {limit_price}."
    )
    paragraph = "EID B11.3.1" if point.direction == "entry" else "EID B11.3.2"
    whole = step(paragraph, rule + " That was {highest_price}.", known, highest_price=highest)
    return price, sealed(whole, step(paragraph, rule, known))


def _nts_premiums(ctx: Context, point: str, day: date) -> Iterable[tuple[str, Decimal]]:
    for daily in ctx.rows(DAILY_SALES, point, month_of(day)).values():
        if daily.gas_day == day:
            yield daily.product, daily.nts_premium
    for sale in ctx.rows(TERM_SALES, point, gas_year_of(day)).values():
        if not sale.is_surrender and sale.first_day <= day <= last_day_of(sale.product, sale.first_day):
            yield sale.product, sale.nts_premium


@replaceable
def note_premium(ctx: Context, auction: tables.Auction, premium: Decimal) -> None:
    """A User can be told the most that an overrun could cost, from the premiums that are public."""
    year = gas_year_of(auction.first_day)
    before = ctx.rows(TOP_PREMIUMS, auction.point, year).get(auction.product, auction.first_day)
    pence = to_places(premium * (auction.gbp_per_eur or 1))
    if before is None or before.premium < pence:
        ctx.put(TOP_PREMIUMS, tables.TopPremium(auction.point, year, auction.product, auction.first_day, pence))


def highest_possible_price(ctx: Context, point: tables.Point, day: date) -> Decimal:
    sold = ctx.rows(TOP_PREMIUMS, point.point, gas_year_of(day)).values()
    covering = (one for one in sold if one.first_day <= day <= last_day_of(one.product, one.first_day))
    return overrun_price(ctx, point, day, ((one.product, one.premium) for one in covering))[0]


def _charged_kwh(point: tables.Point, positions: dict[str, Position]) -> dict[str, int]:
    """Assumed: at an exit point, only what all the Users together overran by is charged, pro rata to their overruns."""
    overruns = {user: one.overrun_kwh for user, one in positions.items() if one.overrun_kwh}
    if point.direction == "entry" or not overruns:
        return overruns
    excess_kwh = max(0, sum(one.allocation_kwh - one.entitlement_kwh for one in positions.values()))
    return dict(zip(overruns, pro_rata(excess_kwh, list(overruns.values())), strict=True))


def _owed(ctx: Context, point: tables.Point, day: date) -> Iterable[Owed]:
    positions = {
        user: Position(allocation_kwh(ctx, point.point, day, user), entitlement_kwh(ctx, point, day, user))
        for user, *_ in ctx.rows(USERS).all()
    }
    if not (charged := _charged_kwh(point, positions)):
        return
    price, priced = overrun_price(ctx, point, day, _nts_premiums(ctx, point.point, day))
    for user, kwh in charged.items():
        text = "Its allocation of {allocation_kwh} exceeded its entitlement of {entitlement_kwh} by {overrun_kwh}."
        figures = own(**positions[user]._asdict(), overrun_kwh=positions[user].overrun_kwh)
        basis = [step("EID D2.1.1", text, figures), priced]
        amount_gbp = pounds(kwh * price)
        text = "{quantity_kwh} at that price is {amount_gbp}."
        if point.direction == "exit":
            text = "Its share of what all Users together overran by is charged. " + text
        basis.append(step("assumed: overruns", text, own(quantity_kwh=kwh, amount_gbp=amount_gbp)))
        shown = {"quantity_kwh": kwh, "price": f"{to_places(price):f}", "days": 1}
        yield Owed(user, point.point, amount_gbp, basis, shown, also_by=str(day))


@replaceable
def charge_month(ctx: Context, month: str) -> None:
    """One charge for each User, point and Day, and later only the differences."""
    for day in days_in(month):
        due.keep_to_first_terms(ctx, KIND, last_of(month), day)
        for point in ctx.rows(POINTS).all():
            charges = Charges(ctx, KIND, point.point, gas_day=day, point=point.point)
            charges.restate(_owed(ctx, point, day), also_by=str(day))
