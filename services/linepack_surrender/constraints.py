"""Declaring a constraint, and taking it back. `compensation` gives its price."""

from collections import Counter
from datetime import date
from fractions import Fraction

from linepack_contracts.market import ConstraintCancelled, ConstraintDeclared
from linepack_domain.basis import Rejected, Step, own, step
from linepack_machine.context import Context, replaceable
from linepack_market import constraints, holdings
from linepack_market.charges import Charges
from linepack_market.constraints import CONSTRAINED, DECLARED, Constrained, Declared
from linepack_market.exchanges import tell_lot
from linepack_market.references import take_once
from linepack_market.registry import known_asep, known_user
from linepack_market.windows import not_before
from linepack_surrender.compensation import NotionalCost, compensation, use
from linepack_surrender.tables import DECLARED_USES, DeclaredUse

PARAGRAPH = "assumed: constraints"


def charges_at(ctx: Context, day: date, asep: str) -> Charges:
    return Charges(ctx, "constraint_compensation", asep, gas_day=day)


@replaceable
def stand(ctx: Context, day: date, asep: str, quantities: Counter[str], costs: list[NotionalCost]) -> None:
    """Assumed: once the Day has started, and for no more in all than each User holds firm."""
    not_before(ctx, ctx.calendar.start(day), PARAGRAPH, "For this Day, a constraint can be declared")
    ctx.put(DECLARED, Declared(day, asep))
    for user, kwh in sorted(quantities.items()):
        before_kwh = constraints.constrained_kwh(ctx, day, asep, user)
        held_kwh = holdings.firm_kwh(ctx, day, asep, user)
        if before_kwh + kwh > held_kwh:
            text = (
                "{quantity_kwh}, with {declared_kwh} already declared, is more than the {held_kwh} that {user} holds."
            )
            figures = {"quantity_kwh": kwh, "declared_kwh": before_kwh, "held_kwh": held_kwh, "user": user}
            raise Rejected("exceeds_holding", PARAGRAPH, text, **figures)
        ctx.put(CONSTRAINED, Constrained(day, asep, user, before_kwh + kwh))
    for offer, kwh in (used for cost in costs for used in cost.used):
        ctx.add(DECLARED_USES, DeclaredUse(day, asep, offer.user, offer.bid_id, kwh))


def declare(ctx: Context, message: ConstraintDeclared) -> None:
    """Each declaration adds to those before it."""
    day = message.gas_day
    asep = known_asep(ctx, message.asep).asep
    take_once(ctx, message.type, asep, day, message.reference)
    quantities: Counter[str] = Counter()
    for line in message.users:
        quantities[known_user(ctx, line.user).user] += line.quantity_kwh
    payments, costs = compensation(ctx, day, asep, quantities)
    stand(ctx, day, asep, quantities, costs)
    for owed in payments:
        charges_at(ctx, day, asep).add(owed)
        if kwh := quantities[owed.user]:
            tell_lot(ctx, "constraint", asep, owed.user, kwh, Fraction(-owed.amount_gbp) * 100 / kwh)
    constraints.tell(ctx, day, asep)


@replaceable
def require_standing(ctx: Context, day: date, asep: str) -> None:
    if not ctx.rows(DECLARED, day, asep).get():
        text = "No constraint stands declared at {asep} for {gas_day}."
        raise Rejected("missing_data", "assumed: corrections", text, asep=asep, gas_day=day)


def cancel(ctx: Context, message: ConstraintCancelled) -> Step:
    """Assumed: each User is charged back what it was paid, and the offers are free to count again."""
    day = message.gas_day
    asep = known_asep(ctx, message.asep).asep
    take_once(ctx, message.type, asep, day, message.reference)
    require_standing(ctx, day, asep)
    constraints.forget(ctx, day, asep)
    for used in ctx.rows(DECLARED_USES, day, asep).all():
        ctx.delete(DECLARED_USES, used)
        use(ctx, day, used.user, used.bid_id, -used.used_kwh)
    text = "The constraints declared at {asep} for {gas_day} are cancelled."
    cited = step("assumed: corrections", text, own(asep=asep, gas_day=day))
    charges_at(ctx, day, asep).restate((), cited)
    return cited
