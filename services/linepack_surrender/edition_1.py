"""Edition 1 of the surrender rules. It kept no record of a constraint, so one that it took cannot be undone."""

from datetime import date

from linepack_contracts.parameters import EDITION_VARIANT, ParametersSet
from linepack_domain.basis import Rejected
from linepack_machine.context import Context
from linepack_machine.editions import PARAGRAPH, Edition
from linepack_machine.handlers import on
from linepack_market.book import Bid
from linepack_market.editions import LEFT_EDITIONS, LeftEdition
from linepack_market.registry import ASEPS
from linepack_surrender import buy_backs, compensation, constraints
from linepack_surrender.compensation import NotionalCost
from linepack_surrender.tables import DECLARED_USES, MONTHLY_RATES, NOTIONAL_USES


def costs_everywhere(ctx: Context, month: str, offers: dict[str, list[Bid]], amount_kwh: int) -> list[NotionalCost]:
    """An ASEP with no monthly rate never counted."""
    costs = compensation.costs_everywhere.current(ctx, month, offers, amount_kwh)
    return [cost for cost in costs if ctx.rows(MONTHLY_RATES, month).get(cost.asep)]


def leave(ctx: Context, message: ParametersSet) -> None:
    ctx.put(LEFT_EDITIONS, LeftEdition(1, ctx.now))


def require_no_constraint(ctx: Context, day: date) -> None:
    """One may have been declared if the Day had started by then, and was if no record explains an offer's use."""
    if not (left := ctx.rows(LEFT_EDITIONS).get(1)):
        return
    explained_kwh = sum(
        use.used_kwh for asep, *_ in ctx.rows(ASEPS).all() for use in ctx.rows(DECLARED_USES, day, asep).all()
    )
    used_kwh = sum(use.used_kwh for use in ctx.rows(NOTIONAL_USES, day).all())
    if ctx.calendar.start(day) <= left.left_at or used_kwh > explained_kwh:
        text = (
            "Constraints for {gas_day} may have been declared under edition 1, which the market left at {left_at}. "
            "That edition kept no record of them, so none for the Day can be cancelled."
        )
        raise Rejected("missing_data", PARAGRAPH, text, gas_day=day, left_at=left.left_at)


def require_standing(ctx: Context, day: date, asep: str) -> None:
    require_no_constraint(ctx, day)
    constraints.require_standing.current(ctx, day, asep)


EDITION = Edition(
    1,
    readings=(
        # What a Shortfall took was not recorded.
        buy_backs.note.skipped(),
        compensation.costs_everywhere.replaced_by(costs_everywhere),
        # A constraint was taken at any time and of any size, and was not recorded.
        constraints.stand.skipped(),
    ),
    leaving=on(ParametersSet, leave, EDITION_VARIANT),
    afterwards=(constraints.require_standing.replaced_by(require_standing),),
)
