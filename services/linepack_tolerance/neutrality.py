"""Balancing neutrality: the transporter ends neither better nor worse off for balancing. All of it is assumed."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from linepack_contracts.market import BalancingReported
from linepack_domain.basis import Step, own, sealed, step
from linepack_domain.money import NO_GBP, share_by_throughput
from linepack_machine.context import Context, replaceable
from linepack_market import due, gaps
from linepack_tolerance.cash_out import CashOut
from linepack_tolerance.tables import BALANCING, Balancing

PARAGRAPH = "assumed: neutrality"


def report_cost(ctx: Context, message: BalancingReported) -> None:
    ctx.put(BALANCING, Balancing(message.gas_day, message.cost_gbp))
    due.note_input(ctx, gaps.INPUTS, message.gas_day)


@replaceable
def charges_set_against_cost(ctx: Context, users: Mapping[str, CashOut]) -> tuple[Decimal, str]:
    """Their sum and their name. Shortfall charges are left out, or a shell could run them up for its friends."""
    return sum((one.amount_gbp for one in users.values()), NO_GBP), "imbalance charges"


def neutrality(ctx: Context, day: date, users: Mapping[str, CashOut]) -> dict[str, tuple[Decimal, Step]]:
    """Shares the Day's cost, less its imbalance charges, by throughput. With no report there is none."""
    if not (balancing := ctx.rows(BALANCING, day).get()):
        return {}
    charged_gbp, charges = charges_set_against_cost(ctx, users)
    throughputs = {user: one.throughput_kwh for user, one in users.items()}
    net_gbp = balancing.cost_gbp - charged_gbp
    total_kwh = sum(throughputs.values())
    shares = dict.fromkeys(users, NO_GBP) | share_by_throughput(net_gbp, throughputs)
    text = (
        "The Day's balancing cost {cost_gbp}. Less {charged_gbp} in " + charges + ", that is "
        "{net_gbp}. This User's {throughput_kwh} of {total_kwh} gives it {share_gbp}."
    )
    whole = {"cost_gbp": balancing.cost_gbp, "charged_gbp": charged_gbp, "net_gbp": net_gbp, "total_kwh": total_kwh}
    shown = (
        "The Day's balancing cost, less its " + charges + ", is shared by throughput. This User's "
        "{throughput_kwh} gives it {share_gbp}."
    )
    explained = {}
    for user, gbp in shares.items():
        theirs = own(throughput_kwh=throughputs[user], share_gbp=gbp)
        explained[user] = gbp, sealed(step(PARAGRAPH, text, theirs, **whole), step(PARAGRAPH, shown, theirs))
    return explained
