"""Entry overruns: gas delivered beyond a User's capacity. The notices do not print B2.12, so all this is assumed."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from operator import attrgetter

from linepack_capacity.jobs import OVERRUNS
from linepack_capacity.tables import (
    DAY_HOURS,
    DELIVERIES,
    FACTORS,
    INTERRUPTIBLE,
    STAND_IN_RATES,
    TOP_PRICES,
    DayHours,
    Delivery,
    StandInRate,
    TopPrice,
)
from linepack_contracts.base import Step
from linepack_contracts.market import OverrunRequested
from linepack_contracts.quantities import DeliveryReported
from linepack_domain.basis import own, public, sealed, step
from linepack_domain.entitlement import entitlement, mean_factor
from linepack_domain.money import pounds, rounded
from linepack_machine.context import Context
from linepack_machine.editions import replaceable
from linepack_market import due, holdings
from linepack_market.book import Bid
from linepack_market.charges import Charges, Owed
from linepack_market.exchanges import BuyBack, Compensated, MonthlyRate
from linepack_market.registry import known_asep, known_user
from linepack_market.windows import not_before

PARAGRAPH = "assumed: overruns"
NO_PRICE = Decimal("0.0000")


def report_delivery(ctx: Context, message: DeliveryReported) -> None:
    user = known_user(ctx, message.user).user
    asep = known_asep(ctx, message.asep).asep
    ctx.put(DELIVERIES, Delivery(message.gas_day, asep, user, message.quantity_kwh))


@replaceable
def note_sales(ctx: Context, day: date, bids: Iterable[Bid]) -> None:
    """Records the highest price that was given Available Daily Capacity at each ASEP.

    Matches are left out, since a User could set any price by matching itself.
    """
    for asep, price in {bid.place: bid.price for bid in sorted(bids, key=attrgetter("price"))}.items():
        ctx.put(TOP_PRICES, TopPrice(day, asep, max(price, _top_price(ctx, day, asep))))


def _top_price(ctx: Context, day: date, asep: str) -> Decimal:
    top = ctx.rows(TOP_PRICES, day).get(asep)
    return top.price if top else NO_PRICE


@replaceable
def note_hours(ctx: Context, day: date) -> None:
    """Curtailment is timed by the Day as its periods knew it, whatever becomes of `day_start` afterwards."""
    if not ctx.rows(DAY_HOURS, day).get():
        ctx.put(DAY_HOURS, DayHours(day, ctx.calendar.start(day), ctx.calendar.end(day)))


def overrun_quantity(ctx: Context, delivery: Delivery, constrained_kwh: int) -> tuple[int, Step]:
    """What was delivered beyond the unconstrained holding and the interruptible capacity that was not curtailed."""
    day, asep, user, delivered_kwh = delivery
    firm_kwh = holdings.firm_kwh(ctx, day, asep, user)
    held = ctx.rows(INTERRUPTIBLE, day).get(asep, user)
    interruptible_kwh = held.quantity_kwh if held else 0
    hours = ctx.rows(DAY_HOURS, day).get() or DayHours(day, ctx.calendar.start(day), ctx.calendar.end(day))
    sent = [(row.effective_from, row.factor) for row in ctx.rows(FACTORS, day).group(asep)]
    factor = mean_factor(sent, hours.starts_at, hours.ends_at)
    entitlement_kwh = entitlement(max(0, firm_kwh - constrained_kwh), interruptible_kwh, factor)
    overrun_kwh = max(0, delivered_kwh - entitlement_kwh)
    return overrun_kwh, step(
        PARAGRAPH,
        "At {asep}, {firm_kwh} held firm"
        + (", less {constrained_kwh} constrained," if constrained_kwh else "")
        + " and {interruptible_kwh} interruptible x a mean factor of {factor} gave an entitlement of "
        "{entitlement_kwh}. {delivered_kwh} was delivered, an overrun of {overrun_kwh}.",
        own(
            asep=asep,
            firm_kwh=firm_kwh,
            constrained_kwh=constrained_kwh,
            interruptible_kwh=interruptible_kwh,
            factor=factor,
            entitlement_kwh=entitlement_kwh,
            delivered_kwh=delivered_kwh,
            overrun_kwh=overrun_kwh,
        ),
    )


def compensation_repaid(overrun_kwh: int, paid: Compensated) -> tuple[Fraction, Step]:
    """In pence: what the constraints paid for the gas that flowed all the same, or ignoring one would pay."""
    ignored_kwh = min(overrun_kwh, paid.quantity_kwh)
    price = Fraction(paid.paid_gbp) * 100 / paid.quantity_kwh
    text = "Constraints paid {paid_gbp} for {constrained_kwh}, so {ignored_kwh} of the overrun repays {paid_price}."
    figures = own(paid_gbp=paid.paid_gbp, constrained_kwh=paid.quantity_kwh, ignored_kwh=ignored_kwh, paid_price=price)
    return ignored_kwh * price, step(PARAGRAPH, text, figures)


@replaceable
def stand_in_rate(ctx: Context, day: date, asep: str) -> tuple[Decimal, list[Step]]:
    """With no monthly rate: the reserve price, as it was when the Day's overruns there were first charged."""
    rate = ctx.rows(STAND_IN_RATES, day).get(asep)
    if rate is None:
        rate = StandInRate(day, asep, known_asep(ctx, asep).reserve_price)
        ctx.put(STAND_IN_RATES, rate)
    text = "{asep} has no monthly rate, so its reserve price of {reserve_price} stands in."
    return rate.price, [step(PARAGRAPH, text, public(asep=asep, reserve_price=rate.price))]


def dearest_average(bought: list[BuyBack], share: Decimal) -> Fraction:
    """The average price of the dearest share, by exact quantity, of what was bought back. Zero with none."""
    wanted_kwh = left_kwh = Fraction(share) * sum(lot.quantity_kwh for lot in bought)
    pence = Fraction()
    for lot in sorted(bought, key=lambda lot: -lot.price):
        kwh = min(left_kwh, Fraction(lot.quantity_kwh))
        pence = pence + kwh * Fraction(lot.price)
        left_kwh = left_kwh - kwh
    return pence / wanted_kwh if wanted_kwh else pence


def overrun_price(ctx: Context, day: date, asep: str) -> tuple[Fraction, list[Step]]:
    """The greater of two limbs: a multiple of the highest price paid for capacity, and of the cost of buying back."""
    terms = ctx.parameters
    rates = {rate.asep: rate.price for rate in ctx.heard(MonthlyRate)}
    monthly_price, basis = (rates[asep], []) if asep in rates else stand_in_rate(ctx, day, asep)
    bid_price = _top_price(ctx, day, asep)
    dearest = dearest_average([lot for lot in ctx.heard(BuyBack) if lot.asep == asep], terms.overrun_buy_back_share)
    by_capacity = Fraction(terms.overrun_multiplier * max(monthly_price, bid_price))
    by_buy_back = Fraction(terms.overrun_buy_back_multiplier) * dearest
    whole = step(
        PARAGRAPH,
        "The capacity limb is {multiplier} x the higher of the monthly rate, {monthly_price}, and the highest bid "
        "allocated, {bid_price} = {capacity_price}. The buy-back limb is {buy_back_multiplier} x {dearest_price}, the "
        "average of the dearest {share} of what was bought back = {buy_back_price}. The {limb} limb sets the price.",
        multiplier=terms.overrun_multiplier,
        monthly_price=monthly_price,
        bid_price=bid_price,
        capacity_price=by_capacity,
        buy_back_multiplier=terms.overrun_buy_back_multiplier,
        dearest_price=dearest,
        share=terms.overrun_buy_back_share,
        buy_back_price=by_buy_back,
        limb="buy-back" if by_buy_back > by_capacity else "capacity",
    )
    text = (
        "The price is the greater of {multiplier} x the higher of the monthly rate, {monthly_price}, and the highest "
        "bid allocated, and {buy_back_multiplier} x the average of the dearest {share} of what was bought back."
    )
    shown = {name: whole["figures"][name] for name in ("multiplier", "monthly_price", "buy_back_multiplier", "share")}
    return max(by_capacity, by_buy_back), [*basis, sealed(whole, step(PARAGRAPH, text, public(**shown)))]


@replaceable
def require_chargeable(ctx: Context, day: date) -> None:
    not_before(ctx, ctx.calendar.end(day), PARAGRAPH, "This Day's overruns can be charged")


@replaceable
def overrun_charge(
    ctx: Context, delivery: Delivery, price: Fraction, priced: list[Step], paid: Compensated | None
) -> Owed:
    """The overrun at its price, with any compensation that it repays. The sum is rounded once."""
    kwh, measured = overrun_quantity(ctx, delivery, paid.quantity_kwh if paid else 0)
    basis = [measured, *priced]
    if paid and paid.quantity_kwh and kwh:
        repaid_pence, repaid = compensation_repaid(kwh, paid)
        amount_gbp = pounds(kwh * price + repaid_pence)
        basis.append(repaid)
        text = "{quantity_kwh} x {price}, with that repayment, comes to {amount_gbp}."
    else:
        amount_gbp = pounds(kwh * price)
        text = "{quantity_kwh} x {price} = {amount_gbp}."
    basis.append(step(PARAGRAPH, text, own(quantity_kwh=kwh, price=price, amount_gbp=amount_gbp)))
    figures = {"quantity_kwh": kwh, "price": rounded(price, 4), "days": 1}
    return Owed(delivery.user, delivery.asep, amount_gbp, basis, figures)


def charge_overruns(ctx: Context, request: OverrunRequested) -> None:
    """One charge for each User and ASEP. A later request charges only the differences."""
    day = request.gas_day
    due.start_run(ctx, OVERRUNS, day, if_due=request.if_due)
    require_chargeable(ctx, day)
    ctx.ask(())
    deliveries = ctx.rows(DELIVERIES, day).all()
    prices = {asep: overrun_price(ctx, day, asep) for asep in sorted({delivery.asep for delivery in deliveries})}
    paid = {(one.asep, one.user): one for one in ctx.heard(Compensated)}
    owed = [overrun_charge(ctx, one, *prices[one.asep], paid.get((one.asep, one.user))) for one in deliveries]
    Charges(ctx, "entry_overrun", gas_day=day).restate(owed)
