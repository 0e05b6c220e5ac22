"""What capacity at a point costs, and what a surrender earns. Only the transporter's side is charged here."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from operator import attrgetter

from linepack_contracts.interconnection import IpChargesRequested
from linepack_contracts.market import BillingRequested
from linepack_contracts.states import Gap
from linepack_domain.auction_calendar import last_day_of
from linepack_domain.basis import Step, own, public, step
from linepack_domain.calendar import days_in, gas_year_of, last_of
from linepack_domain.money import pounds
from linepack_interconnection import jobs, overruns
from linepack_interconnection.points import calendar_of
from linepack_interconnection.prices import TRANSPORTER, daily_runtime, kwh_a_day, tariff_on, to_places
from linepack_interconnection.tables import DAILY_SALES, POINTS, TERM_SALES, Auction, DailySale, Point, TermSale
from linepack_machine.context import Context
from linepack_market import due, gaps, windows
from linepack_market.charges import Charges, Owed

CAPACITY = "ip_capacity"
SURRENDER = "ip_surrender"
FLOATING = "assumed: floating price"


def _reserve_price(ctx: Context, point: str, product: str, day: date) -> Decimal:
    tariff = tariff_on(ctx, point, TRANSPORTER, product, day)
    assert tariff, "nothing is sold for a Day without a tariff"
    return tariff.reserve_price


def _daily_charge(sale: DailySale, unit: str, reserve_price: Decimal) -> Owed:
    """EID B5.3.3: quantity x NTS price, and for kWh/h x the hours from when it runs to the Day's end."""
    nts_price = to_places(reserve_price + sale.nts_premium)
    runtime = daily_runtime(unit, sale.minutes)
    kwh = sale.quantity * runtime
    amount_gbp = pounds(kwh * Fraction(nts_price))
    held = "{quantity:,} {unit}" + (" for {runtime} hours" if unit == "kWh/h" else "")
    text = held + ", at the reserve price of {reserve_price} plus a premium of {premium_price}, is {amount_gbp}."
    figures = own(quantity=sale.quantity, unit=unit, runtime=runtime, amount_gbp=amount_gbp)
    cited = step("EID B5.3.3", text, figures, public(reserve_price=reserve_price, premium_price=sale.nts_premium))
    shown = {"quantity_kwh": int(kwh), "price": f"{nts_price:f}", "days": 1} if kwh.denominator == 1 else {}
    return Owed(sale.user, sale.bid_id, amount_gbp, [cited], shown, also_by=f"\0{sale.point}\0{sale.gas_day}")


def _charges_for_day(ctx: Context, point: str, day: date) -> Charges:
    return Charges(ctx, CAPACITY, point, gas_day=day, point=point)


def charge_bid(ctx: Context, auction: Auction, sale: DailySale) -> None:
    _charges_for_day(ctx, sale.point, sale.gas_day).add(_daily_charge(sale, auction.unit, auction.nts_reserve_price))


def _price_bids_again(ctx: Context, point: Point, month: str) -> None:
    """Assumed: each of the month's uniform-price bids takes the tariff that is now in force on its Day."""
    for day, sales in groupby(ctx.rows(DAILY_SALES, point.point, month).all(), attrgetter("gas_day")):
        owed = (_daily_charge(one, point.unit, _reserve_price(ctx, point.point, one.product, day)) for one in sales)
        _charges_for_day(ctx, point.point, day).restate(owed)


def _floating_reserve(ctx: Context, point: str, product: str, month: str) -> tuple[Decimal, Step]:
    """CAM 17(20): the sum over a month's Days of the product's reserve price, under each Day's own tariff."""
    daily = [_reserve_price(ctx, point, product, day) for day in days_in(month)]
    runs = [f"{price:f} for {len(list(run))}" for price, run in groupby(daily)]
    total = to_places(sum(daily))
    text = "The reserve price of {product}, in pence and for so many Days, was {runs}, which adds up to {total_price}."
    return total, step(FLOATING, text, public(product=product, runs=runs, total_price=total))


def _monthly_charges(ctx: Context, point: Point, month: str, sales: list[TermSale]) -> Iterator[Owed]:
    """EID B2.1.6, EID B7.3.4, EID B7.3.5: each Day's reserve price plus the premium. A surrender is paid apart."""
    day_count = last_of(month).day
    reserves = {one: _floating_reserve(ctx, point.point, one, month) for one in {sale.product for sale in sales}}
    for user, group in groupby(sales, attrgetter("user")):
        its_sales = list(group)
        pence = Decimal(0)
        basis = [reserves[product][1] for product in sorted({sale.product for sale in its_sales})]
        for sale in its_sales:
            kwh = sale.quantity * kwh_a_day(point.unit)
            price = to_places(reserves[sale.product][0] + day_count * sale.nts_premium)
            pence += -kwh * price if sale.is_surrender else kwh * price
            text = "It surrendered" if sale.is_surrender else "It bought"
            text += " {daily_kwh} a Day of {product} from {first_day}. With a premium of {premium_price} on each of"
            text += " {days} Days, that is at {month_price} for the month."
            figures = own(daily_kwh=kwh, product=sale.product, first_day=sale.first_day)
            prices = public(premium_price=sale.nts_premium, days=day_count, month_price=price)
            basis.append(step("EID B7.3.4(b)" if sale.is_surrender else "EID B2.1.6", text, figures, prices))
        basis.append(step(FLOATING, "So {amount_gbp} is payable by the User.", own(amount_gbp=pounds(pence))))
        yield Owed(user, point.point, pounds(pence), basis)


def request_charges(ctx: Context, request: IpChargesRequested) -> None:
    """From a month's end: works out its charges at every point from the latest tariffs, and charges the differences."""
    month = request.month
    last_day = last_of(request.month)
    ends = calendar_of(ctx).end(last_day)
    due.start_run(ctx, jobs.CHARGES_AGAIN, last_day, if_due=request.if_due)
    windows.not_before(ctx, ends, "EID B7.3.4(c)", "A month's charges can be worked out")
    for point in ctx.rows(POINTS).all():
        year = ctx.rows(TERM_SALES, point.point, gas_year_of(last_day)).all()
        sales = [sale for sale in year if sale.first_day <= last_day <= last_day_of(sale.product, sale.first_day)]
        for kind in (CAPACITY, SURRENDER):
            of_kind = [sale for sale in sales if sale.is_surrender == (kind == SURRENDER)]
            owed = _monthly_charges(ctx, point, month, of_kind)
            Charges(ctx, kind, point.point, month=month, point=point.point).restate(owed)
        _price_bids_again(ctx, point, month)
    overruns.charge_month(ctx, month)


def gaps_of_month(ctx: Context, month: str) -> list[Gap]:
    last_day = last_of(month)
    is_run = due.has_run(ctx, jobs.CHARGES_AGAIN.kind, last_day)
    is_current = is_run and not ctx.rows(due.CHANGED, jobs.CHARGES_AGAIN.kind, last_day).get()
    return [] if is_current or not ctx.rows(POINTS) else [Gap(kind="points_not_charged", gas_day=last_day)]


def report(ctx: Context, request: BillingRequested) -> None:
    if request.ledger == "capacity":
        gaps.tell(ctx, gaps_of_month(ctx, request.month))
