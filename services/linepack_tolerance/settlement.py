"""Settling a Day, for the first time or again: each User's whole figures, and a charge for each difference."""

from datetime import date
from decimal import Decimal

from linepack_contracts.base import Step
from linepack_contracts.market import SettlementRequested
from linepack_contracts.results import ImbalanceSettled
from linepack_domain.money import NO_GBP
from linepack_machine.context import Context, NothingDue
from linepack_market import due, gaps
from linepack_market.charges import Owed, charge_difference
from linepack_market.exchanges import SettledDay
from linepack_market.flows import Flows
from linepack_market.windows import not_before
from linepack_tolerance.cash_out import CashOut, cash_out
from linepack_tolerance.jobs import NEW_PRICES, SETTLEMENT
from linepack_tolerance.neutrality import neutrality
from linepack_tolerance.prices import day_prices
from linepack_tolerance.tables import FLOWS, SETTLEMENTS, Settlement
from linepack_tolerance.transfers import Holdings


def _settle_user(
    ctx: Context, day: date, user: str, revision: int, whole: CashOut, share: tuple[Decimal, Step] | None
) -> None:
    neutrality_gbp, neutrality_basis = (share[0], [share[1]]) if share else (NO_GBP, [])
    before = ctx.rows(SETTLEMENTS, day).get(user) or Settlement(day, user, 0)
    now = Settlement(day, user, revision, whole.amount_gbp, whole.shortfall_gbp, neutrality_gbp)
    ctx.put(SETTLEMENTS, now)
    charged_gbp = now.amount_gbp + now.shortfall_gbp + neutrality_gbp
    ctx.tell(SettledDay(day, user, whole.imbalance_kwh, whole.throughput_kwh, charged_gbp))
    ctx.emit(
        ImbalanceSettled(
            user=user,
            gas_day=day,
            revision=revision,
            neutrality_gbp=neutrality_gbp if share else None,
            basis=whole.imbalance_basis + whole.shortfall_basis + neutrality_basis,
            **whole._asdict(),
        )
    )
    for kind, before_gbp, after_gbp, kwh, basis in (
        ("imbalance", before.amount_gbp, now.amount_gbp, abs(whole.imbalance_kwh), whole.imbalance_basis),
        ("tolerance_shortfall", before.shortfall_gbp, now.shortfall_gbp, whole.shortfall_kwh, whole.shortfall_basis),
        ("balancing_neutrality", before.neutrality_gbp, neutrality_gbp, whole.throughput_kwh, neutrality_basis),
    ):
        if after_gbp != before_gbp:
            figures = {"quantity_kwh": kwh} if revision == 1 else {}
            owed = Owed(user, f"revision {revision}", after_gbp, basis, figures)
            charge_difference(ctx, kind, owed, before_gbp, {"gas_day": day})


def settle(ctx: Context, request: SettlementRequested) -> None:
    """Settles each User that has flows or a shortfall, or was settled for the Day before."""
    day = request.gas_day
    if not due.take_change(ctx, NEW_PRICES.kind, day) and request.if_priced:
        raise NothingDue
    due.start_run(ctx, SETTLEMENT, day, if_due=request.if_due)
    due.take_change(ctx, gaps.INPUTS, day)
    not_before(ctx, ctx.calendar.end(day), "assumed: cash-out", "This Day can be settled")
    prices = day_prices(ctx, day)
    held = Holdings(ctx, day)
    flows = ctx.rows(FLOWS, day)
    earlier = ctx.rows(SETTLEMENTS, day).all()
    short = {user for user, direction in held.transferred if held.shortfall_kwh(user, direction)}
    revision = 1 + max((settlement.revision for settlement in earlier), default=0)
    users = {
        user: cash_out(ctx, flows.get(user) or Flows(day, user), held, prices)
        for user in sorted(short | {row.user for row in flows.all()} | {settlement.user for settlement in earlier})
    }
    shares = neutrality(ctx, day, users)
    for user, whole in users.items():
        _settle_user(ctx, day, user, revision, whole, shares.get(user))
