"""Entry overruns: gas delivered beyond a User's capacity. The notices do not print B2.12, so all this is assumed."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from linepack_capacity import lots, tables
from linepack_capacity.entitlement import entitlement
from linepack_capacity.jobs import OVERRUNS
from linepack_capacity.tables import DAY_HOURS, DELIVERIES, STAND_IN_RATES, TOP_PRICES
from linepack_contracts.market import OverrunRequested
from linepack_contracts.quantities import DeliveryReported
from linepack_domain.basis import MAX_LISTED, Step, own, public, sealed, step
from linepack_domain.money import pounds, rounded
from linepack_machine.context import Context, replaceable
from linepack_market import due, gaps
from linepack_market.book import Bid
from linepack_market.charges import Charges, Owed
from linepack_market.exchanges import BuyBack, Compensated, MonthlyRate
from linepack_market.registry import known_asep, known_user
from linepack_market.windows import not_before

PARAGRAPH = "assumed: overruns"
NO_PRICE = Decimal("0.0000")
_PAID_BY = {"buy_back": "a buy-back", "constraint": "a constraint", "match": "a match", "trade": "a trade"}


class Overrun(NamedTuple):
    """A User's overrun at an ASEP, its base price, the steps behind both, and what constraints there paid the User."""

    gas_day: date
    asep: str
    user: str
    quantity_kwh: int
    base_price: Fraction
    basis: list[Step]
    compensated: Compensated | None

    def owed(self, pence: Fraction, price: Fraction, basis: list[Step]) -> Owed:
        figures = {"quantity_kwh": self.quantity_kwh, "price": rounded(price, 4), "days": 1}
        return Owed(self.user, self.asep, pounds(pence), basis, figures)


def report_delivery(ctx: Context, message: DeliveryReported) -> None:
    user = known_user(ctx, message.user).user
    asep = known_asep(ctx, message.asep).asep
    ctx.put(DELIVERIES, tables.Delivery(message.gas_day, asep, user, message.quantity_kwh))
    due.note_input(ctx, gaps.INPUTS, message.gas_day)


@replaceable
def note_sales(ctx: Context, day: date, bids: Iterable[Bid]) -> None:
    """Records the highest price that was given Available Daily Capacity at each ASEP.

    Matches are left out, since a User could set any price by matching itself.
    """
    for asep, price in {bid.place: bid.price for bid in sorted(bids, key=attrgetter("price"))}.items():
        ctx.put(TOP_PRICES, tables.TopPrice(day, asep, max(price, _top_price(ctx, day, asep))))


def _top_price(ctx: Context, day: date, asep: str) -> Decimal:
    top = ctx.rows(TOP_PRICES, day).get(asep)
    return top.price if top else NO_PRICE


@replaceable
def note_hours(ctx: Context, day: date) -> None:
    """Curtailment is timed by the Day as its periods knew it, whatever becomes of `day_start` afterwards."""
    if not ctx.rows(DAY_HOURS, day).get():
        ctx.put(DAY_HOURS, tables.DayHours(day, ctx.calendar.start(day), ctx.calendar.end(day)))


def overrun_quantity(ctx: Context, delivery: tables.Delivery, constrained_kwh: int) -> tuple[int, Step]:
    """What was delivered beyond the unconstrained holding and the interruptible capacity that was not curtailed."""
    day, asep, user, delivered_kwh = delivery
    firm_kwh, interruptible_kwh, factor, entitlement_kwh = entitlement(ctx, day, asep, user, constrained_kwh)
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


@replaceable
def stand_in_rate(ctx: Context, day: date, asep: str) -> tuple[Decimal, list[Step]]:
    """With no monthly rate: the reserve price, as it was when the Day's overruns there were first charged."""
    rate = ctx.rows(STAND_IN_RATES, day).get(asep)
    if rate is None:
        rate = tables.StandInRate(day, asep, known_asep(ctx, asep).reserve_price)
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


@replaceable
def least_rate(ctx: Context) -> Decimal:
    return ctx.parameters.overrun_least_rate


def base_price(ctx: Context, day: date, asep: str) -> tuple[Fraction, list[Step]]:
    """The greater of two limbs: a multiple of the highest price paid for capacity, and of the cost of buying back."""
    terms = ctx.parameters
    least_price = least_rate(ctx)
    rates = {rate.asep: rate.price for rate in ctx.heard(MonthlyRate)}
    monthly_price, basis = (rates[asep], []) if asep in rates else stand_in_rate(ctx, day, asep)
    bid_price = _top_price(ctx, day, asep)
    dearest = dearest_average([lot for lot in ctx.heard(BuyBack) if lot.asep == asep], terms.overrun_buy_back_share)
    by_capacity = Fraction(terms.overrun_multiplier * max(least_price, monthly_price, bid_price))
    by_buy_back = Fraction(terms.overrun_buy_back_multiplier) * dearest
    whole = step(
        PARAGRAPH,
        "The capacity limb is {multiplier} x the highest of the least rate, {least_price}, the monthly rate, "
        "{monthly_price}, and the highest bid allocated other than by a match, {bid_price} = {capacity_price}. The "
        "buy-back limb is {buy_back_multiplier} x {dearest_price}, the average of the dearest {share} of what was "
        "bought back = {buy_back_price}. The {limb} limb sets the base price.",
        multiplier=terms.overrun_multiplier,
        least_price=least_price,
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
        "The base price is the greater of two. One is {multiplier} x the highest of {least_price}, the monthly rate of "
        "{monthly_price}, and the highest bid allocated other than by a match. The other is {buy_back_multiplier} x "
        "the average of the dearest {share} of what was bought back."
    )
    known = ("multiplier", "least_price", "monthly_price", "buy_back_multiplier", "share")
    shown = {name: whole["figures"][name] for name in known}
    return max(by_capacity, by_buy_back), [*basis, sealed(whole, step(PARAGRAPH, text, public(**shown)))]


@replaceable
def require_chargeable(ctx: Context, day: date) -> None:
    not_before(ctx, ctx.calendar.end(day), PARAGRAPH, "This Day's overruns can be charged")


@replaceable
def overrun_charge(ctx: Context, overrun: Overrun, lots_here: lots.LotsAt) -> Owed:
    """A kWh that is paired with a lot costs at least 1.1 x the lot's price, and any other the base price.

    A lot's price can be a rival's offer, so the User is shown only the rule and the sum, which is rounded once.
    """
    multiplier = ctx.parameters.overrun_buy_back_multiplier
    pence = overrun.quantity_kwh * overrun.base_price
    dearer = []
    for kwh, lot_price, lot in lots_here.paired(overrun.user, overrun.quantity_kwh):
        if (price := Fraction(multiplier) * lot_price) <= overrun.base_price:
            break
        pence += kwh * (price - overrun.base_price)
        dearer.append({"quantity_kwh": kwh, "price": price, "lot_price": lot_price, "by": _PAID_BY[lot.kind]})
    text = "{quantity_kwh} is paired with a lot for which {by} paid {lot_price}, and so costs {price}."
    listed = [step(PARAGRAPH, text, **figures) for figures in dearer[:MAX_LISTED]]
    total = own(quantity_kwh=overrun.quantity_kwh, amount_gbp=pounds(pence))
    text = "With {lots} such lot(s), and the rest at the base price of {price}, {quantity_kwh} costs {amount_gbp}."
    whole = step(PARAGRAPH, text, total, lots=len(dearer), price=overrun.base_price)
    text = (
        "Each kWh costs the base price or, if it is paired with capacity that was paid for, {multiplier} x what was "
        "paid if that is more. So {quantity_kwh} costs {amount_gbp}."
    )
    summed = sealed(whole, step(PARAGRAPH, text, total, public(multiplier=multiplier)))
    return overrun.owed(pence, pence / (overrun.quantity_kwh or 1), [*overrun.basis, *listed, summed])


def charge_overruns(ctx: Context, request: OverrunRequested) -> None:
    """One charge for each User and ASEP. A later request charges only the differences."""
    day = request.gas_day
    due.start_run(ctx, OVERRUNS, day, if_due=request.if_due)
    due.take_change(ctx, gaps.INPUTS, day)
    require_chargeable(ctx, day)
    ctx.ask(())
    compensated = {(one.asep, one.user): one for one in ctx.heard(Compensated)}
    all_lots = lots.of_day(ctx, day)
    owed = []
    for asep, deliveries in groupby(ctx.rows(DELIVERIES, day).all(), attrgetter("asep")):
        price, priced = base_price(ctx, day, asep)
        lots_here = lots.LotsAt(asep, all_lots)
        for delivery in deliveries:
            paid = compensated.get((asep, delivery.user))
            kwh, measured = overrun_quantity(ctx, delivery, paid.quantity_kwh if paid else 0)
            overrun = Overrun(day, asep, delivery.user, kwh, price, [measured, *priced], paid)
            owed.append(overrun_charge(ctx, overrun, lots_here))
    Charges(ctx, "entry_overrun", gas_day=day).restate(owed)
