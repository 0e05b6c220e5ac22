"""What a User's imbalance (F2.2) and tolerance shortfall (E10.4) come to."""

from decimal import Decimal
from typing import NamedTuple

from linepack_contracts.quantities import FlowsReported
from linepack_contracts.values import DIRECTIONS
from linepack_domain.basis import Step, own, public, step
from linepack_domain.money import pounds
from linepack_machine.context import Context
from linepack_market import due, gaps
from linepack_market.flows import Flows, reported_flows
from linepack_tolerance.prices import DayPrices
from linepack_tolerance.tables import FLOWS
from linepack_tolerance.transfers import Holdings


def report_flows(ctx: Context, message: FlowsReported) -> None:
    ctx.put(FLOWS, reported_flows(ctx, message))
    due.note_input(ctx, gaps.INPUTS, message.gas_day)


def daily_imbalance(flows: Flows) -> tuple[int, Step]:
    imbalance_kwh = flows.imbalance_kwh
    return imbalance_kwh, step(
        "assumed: cash-out",
        "{input_kwh} in and {bought_kwh} bought, less {output_kwh} out and {sold_kwh} sold, is {imbalance_kwh}.",
        own(
            input_kwh=flows.input_kwh,
            bought_kwh=flows.bought_kwh,
            output_kwh=flows.output_kwh,
            sold_kwh=flows.sold_kwh,
            imbalance_kwh=imbalance_kwh,
        ),
    )


def imbalance_tolerance_quantity(held: Holdings, flows: Flows, imbalance_kwh: int, *, short: bool) -> tuple[int, Step]:
    """F2.2.1, F2.2.2, E10.4.3: tolerance in the imbalance's direction, unless the User is short, plus NDM deviation."""
    ndm_kwh = abs(flows.ndm_deviation_kwh)
    if short or not imbalance_kwh:
        why = "With a tolerance shortfall" if short else "With no imbalance"
        text = why + " no tolerance counts, which leaves the NDM deviation of {ndm_kwh}."
        return ndm_kwh, step("E10.4.3" if short else "F2.2.2", text, own(ndm_kwh=ndm_kwh))
    direction = "surplus" if imbalance_kwh > 0 else "deficit"
    tolerance_kwh = held.available_kwh(flows.user, direction) + ndm_kwh
    return tolerance_kwh, step(
        "F2.2.1",
        "{registered_kwh} of {direction} tolerance registered, a net {transferred_kwh} transferred in and NDM "
        "deviation of {ndm_kwh} make {tolerance_kwh}.",
        own(
            registered_kwh=held.registered[flows.user, direction],
            direction=direction,
            transferred_kwh=held.transferred[flows.user, direction],
            ndm_kwh=ndm_kwh,
            tolerance_kwh=tolerance_kwh,
        ),
    )


def imbalance_charge(imbalance_kwh: int, excess_kwh: int, prices: DayPrices) -> tuple[Decimal, Step]:
    """Assumed: SAP within tolerance and the marginal price beyond it. A deficit is paid for, and a surplus paid."""
    surplus = imbalance_kwh > 0
    within_kwh = abs(imbalance_kwh) - excess_kwh
    smp = prices.smp_sell if surplus else prices.smp_buy
    pence = within_kwh * prices.sap + excess_kwh * smp
    amount_gbp = pounds(-pence if surplus else pence)
    return amount_gbp, step(
        "assumed: cash-out",
        "{within_kwh} clears at SAP, {sap_price}, and {excess_kwh} at SMP " + ("Sell" if surplus else "Buy") + ", "
        "{smp_price}, so {amount_gbp} is payable by the User.",
        own(within_kwh=within_kwh, excess_kwh=excess_kwh, amount_gbp=amount_gbp),
        public(sap_price=prices.sap, smp_price=smp),
    )


def shortfall_charge(shortfalls: dict[str, int], prices: DayPrices, multiplier: Decimal) -> tuple[Decimal, list[Step]]:
    """E10.4.2: the Tolerance Shortfall Charge, positive whichever way the prices lie."""
    pence = Decimal(0)
    basis = []
    for direction, kwh in shortfalls.items():
        smp = prices.marginal(direction)
        pence += abs(kwh * (smp - prices.sap) * multiplier)
        text = (
            "It transferred {shortfall_kwh} more {direction} tolerance than it had, charged at {multiplier} x the gap "
            "between {smp_price} and SAP, {sap_price}."
        )
        figures = {"shortfall_kwh": kwh, "direction": direction, "multiplier": multiplier}
        basis.append(step("E10.4.2", text, own(**figures), public(smp_price=smp, sap_price=prices.sap)))
    return pounds(pence), basis


class CashOut(NamedTuple):
    """One User's whole figures for a Day."""

    imbalance_kwh: int
    tolerance_kwh: int
    excess_kwh: int
    amount_gbp: Decimal
    shortfall_kwh: int
    shortfall_gbp: Decimal
    throughput_kwh: int
    imbalance_basis: list[Step]
    shortfall_basis: list[Step]


def cash_out(ctx: Context, flows: Flows, held: Holdings, prices: DayPrices) -> CashOut:
    shortfalls: dict[str, int] = {way: kwh for way in DIRECTIONS if (kwh := held.shortfall_kwh(flows.user, way))}
    imbalance_kwh, imbalance = daily_imbalance(flows)
    tolerance_kwh, tolerance = imbalance_tolerance_quantity(held, flows, imbalance_kwh, short=bool(shortfalls))
    excess_kwh = max(0, abs(imbalance_kwh) - tolerance_kwh)
    amount_gbp, cleared = imbalance_charge(imbalance_kwh, excess_kwh, prices)
    shortfall_gbp, shortfall = shortfall_charge(shortfalls, prices, ctx.parameters.shortfall_multiplier)
    return CashOut(
        imbalance_kwh,
        tolerance_kwh,
        excess_kwh,
        amount_gbp,
        sum(shortfalls.values()),
        shortfall_gbp,
        flows.input_kwh + flows.output_kwh,
        [imbalance, tolerance, cleared],
        shortfall,
    )
