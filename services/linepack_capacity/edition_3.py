"""Edition 3 of the capacity rules. It kept no lots: an overrun repaid only its own User's compensation."""

from collections import Counter
from datetime import date
from decimal import Decimal
from fractions import Fraction

from linepack_capacity import curtailment, edition_2, guards, lots, overruns, pools
from linepack_capacity.overruns import Overrun
from linepack_capacity.pools import Position
from linepack_capacity.tables import FACTORS, LOTS, WORKED_FACTORS, Lot, WorkedFactor
from linepack_contracts.market import CapabilityDeclared, CapabilityWithdrawn
from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.basis import Step, own, public, step
from linepack_domain.calendar import DAY, date_of, days, month_of
from linepack_domain.money import pounds
from linepack_domain.periods import first_period
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.handlers import on
from linepack_market import holdings
from linepack_market.charges import Owed
from linepack_market.editions import LEFT_EDITIONS, LeftEdition
from linepack_market.exchanges import BuyBack, Compensated
from linepack_market.limits import LIMITS


def period_factor(ctx: Context, position: Position, allocated_kwh: int) -> tuple[Decimal, list[Step]]:
    """Only the estimate counted."""
    factor, cited = curtailment.curtailment_factor(position, position.estimate_kwh, allocated_kwh)
    return factor, [cited]


def withdraw_capability(ctx: Context, message: CapabilityWithdrawn) -> None:
    """It released the whole pool, even under a constraint."""
    for pool in pools.take_back(ctx, message):
        curtailment.release(ctx, pool, pool.aseps)


def overrun_charge(ctx: Context, overrun: Overrun, lots_here: lots.LotsAt) -> Owed:
    """The base price, and on as much as the User was constrained by, its compensation."""
    kwh = overrun.quantity_kwh
    pence = kwh * overrun.base_price
    basis = [*overrun.basis, *edition_2.unrecorded(ctx, overrun.gas_day)]
    text = "{quantity_kwh} x {price} = {amount_gbp}."
    if (paid := overrun.compensated) and (ignored_kwh := min(kwh, paid.quantity_kwh)):
        price = Fraction(paid.paid_gbp) * 100 / paid.quantity_kwh
        pence += ignored_kwh * price
        text = "Constraints paid {paid_gbp} for {constrained_kwh}, so {ignored_kwh} of the overrun repays {paid_price}."
        figures = own(paid_gbp=paid.paid_gbp, constrained_kwh=paid.quantity_kwh, ignored_kwh=ignored_kwh)
        basis.append(step(overruns.PARAGRAPH, text, figures, own(paid_price=price)))
        text = "{quantity_kwh} x {price}, with that repayment, comes to {amount_gbp}."
    figures = own(quantity_kwh=kwh, price=overrun.base_price, amount_gbp=pounds(pence))
    return overrun.owed(pence, overrun.base_price, [*basis, step(overruns.PARAGRAPH, text, figures)])


def leave(ctx: Context, message: ParametersSet) -> None:
    """The factors that were last sent are those that periods worked out. Interconnection needs the Users' limits."""
    ctx.put(LEFT_EDITIONS, LeftEdition(3, ctx.now))
    for day in days(date_of(ctx.now) - DAY, date_of(ctx.now) + DAY):
        for sent in ctx.rows(FACTORS, day).all():
            ctx.put(WORKED_FACTORS, WorkedFactor(day, sent.asep, sent.factor))
    for limits in ctx.rows(LIMITS).all():
        ctx.tell(limits)


def _may_have_older_lots(ctx: Context, day: date) -> bool:
    left = ctx.rows(LEFT_EDITIONS).get(3)
    return left is not None and left.left_at >= first_period(day, ctx.parameters, ctx.calendar)


def lots_with_older_totals(ctx: Context, day: date) -> list[Lot]:
    """Surrender's totals have the buy-backs and constraints from before the move, though not their pools."""
    recorded = lots.of_day.current(ctx, day)
    if not _may_have_older_lots(ctx, day):
        return recorded
    # By kind, ASEP, and a buy-back's price or a constraint's User.
    kwh = Counter[tuple[str, str, str]]()
    pence: dict[tuple[str, str, str], Fraction] = {}
    for bought in ctx.heard(BuyBack):
        key = ("buy_back", bought.asep, str(Fraction(bought.price)))
        kwh[key], pence[key] = bought.quantity_kwh, bought.quantity_kwh * Fraction(bought.price)
    for paid in ctx.heard(Compensated):
        key = ("constraint", paid.asep, paid.user)
        kwh[key], pence[key] = paid.quantity_kwh, Fraction(paid.paid_gbp) * 100
    for lot in recorded:
        if (key := (lot.kind, lot.asep, lot.user if lot.kind == "constraint" else lot.price)) in pence:
            kwh[key] -= lot.quantity_kwh
            pence[key] -= lot.quantity_kwh * Fraction(lot.price)
    older = [
        Lot(str(day), 0, key[0], key[1], "", str(pence[key] / quantity_kwh), quantity_kwh, (key[1],))
        for key, quantity_kwh in (+kwh).items()
    ]
    return [*older, *recorded]


def charge_what_is_known(ctx: Context, overrun: Overrun, lots_here: lots.LotsAt) -> Owed:
    day = overrun.gas_day
    gaps = edition_2.unrecorded(ctx, day)
    if _may_have_older_lots(ctx, day):
        text = (
            "Edition 3 recorded no lots. So matches from before the market left it are left out, and buy-backs and "
            "constraints from then count only at their own ASEP."
        )
        gaps.append(step(PARAGRAPH, text, public()))
    traded = ctx.rows(LOTS, month_of(day)).unordered("trade", overrun.asep)
    recorded_kwh = sum(lot.quantity_kwh for lot in traded if lot.user == overrun.user)
    if holdings.monthly(ctx, month_of(day), overrun.asep, overrun.user).traded_kwh < -recorded_kwh:
        gaps.append(step(PARAGRAPH, "What the User gave up in a trade under edition 3 or earlier is left out.", own()))
    return overruns.overrun_charge.current(ctx, overrun._replace(basis=[*overrun.basis, *gaps]), lots_here)


EDITION = Edition(
    3,
    readings=(
        # A bid had to meet the reserve price only when it was made.
        guards.below_reserve.giving({}),
        # An inflated quantity won pro rata.
        guards.caps_users.giving(False),
        curtailment.period_factor.replaced_by(period_factor),
        # A constraint curtailed nothing.
        curtailment.follow_constraints.skipped(),
        # With a reserve price of zero and no monthly rate, an overrun was free.
        overruns.least_rate.giving(overruns.NO_PRICE),
        overruns.overrun_charge.replaced_by(overrun_charge),
    ),
    # An ASEP that a new declaration left in no pool stayed curtailed.
    handlers=(on(CapabilityDeclared, pools.declare), on(CapabilityWithdrawn, withdraw_capability)),
    leaving=on(ParametersSet, leave, EDITION_VARIANT, tells=True),
    afterwards=(
        lots.of_day.replaced_by(lots_with_older_totals),
        overruns.overrun_charge.replaced_by(charge_what_is_known),
    ),
)
