"""Settling a Day's imbalances (F2.2) and tolerance shortfalls (E10.4)."""

from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from linepack_code.basis import Rejected, step
from linepack_code.money import NO_GBP, pounds
from linepack_contracts.base import Step
from linepack_contracts.market import PricesPublished, SettlementRequested
from linepack_contracts.quantities import FlowsReported
from linepack_contracts.results import ImbalanceSettled
from linepack_contracts.values import DIRECTIONS
from linepack_machine.service import Context
from linepack_market.charges import charge
from linepack_market.exchanges import SettledDay
from linepack_market.registry import known_user
from linepack_market.windows import not_before
from linepack_tolerance.tables import FLOWS, PRICES, SETTLEMENTS, Flows, Prices, Settlement
from linepack_tolerance.transfers import Holdings


class DayPrices(NamedTuple):
    sap: Decimal
    smp_buy: Decimal
    smp_sell: Decimal

    def marginal(self, direction: str) -> Decimal:
        return self.smp_sell if direction == "surplus" else self.smp_buy


def report_flows(ctx: Context, message: FlowsReported) -> None:
    known_user(ctx, message.user)
    trades = (message.bought_kwh or 0, message.sold_kwh or 0, message.ndm_deviation_kwh or 0)
    ctx.put(FLOWS, Flows(message.gas_day, message.user, message.input_kwh, message.output_kwh, *trades))


def publish_prices(ctx: Context, message: PricesPublished) -> None:
    ctx.put(PRICES, Prices(message.gas_day, message.sap, message.smp_buy, message.smp_sell))


def _prices(ctx: Context, day: date) -> DayPrices:
    published = ctx.rows(PRICES, day).get()
    if published is None or published.smp_buy is None or published.smp_sell is None:
        missing = [name for name in DayPrices._fields if getattr(published, name, None) is None]
        text = "{gas_day} cannot be settled without these prices: {missing}."
        raise Rejected("missing_data", "assumed: cash-out", text, gas_day=day, missing=missing)
    return DayPrices(published.sap, published.smp_buy, published.smp_sell)


def daily_imbalance(flows: Flows) -> tuple[int, Step]:
    """Assumed: what came in and was bought, less what went out and was sold."""
    imbalance_kwh = flows.input_kwh + flows.bought_kwh - flows.output_kwh - flows.sold_kwh
    return imbalance_kwh, step(
        "assumed: cash-out",
        "{input_kwh} in and {bought_kwh} bought, less {output_kwh} out and {sold_kwh} sold, is {imbalance_kwh}.",
        input_kwh=flows.input_kwh,
        bought_kwh=flows.bought_kwh,
        output_kwh=flows.output_kwh,
        sold_kwh=flows.sold_kwh,
        imbalance_kwh=imbalance_kwh,
    )


def imbalance_tolerance_quantity(held: Holdings, flows: Flows, imbalance_kwh: int, *, short: bool) -> tuple[int, Step]:
    """F2.2.1, F2.2.2, E10.4.3: tolerance in the imbalance's direction, unless the User is short, plus NDM deviation."""
    ndm_kwh = abs(flows.ndm_deviation_kwh)
    if short or not imbalance_kwh:
        why = "With a tolerance shortfall" if short else "With no imbalance"
        text = why + " no tolerance counts, which leaves the NDM deviation of {ndm_kwh}."
        return ndm_kwh, step("E10.4.3" if short else "F2.2.2", text, ndm_kwh=ndm_kwh)
    direction = "surplus" if imbalance_kwh > 0 else "deficit"
    tolerance_kwh = held.available_kwh(flows.user, direction) + ndm_kwh
    return tolerance_kwh, step(
        "F2.2.1",
        "{registered_kwh} of {direction} tolerance registered, a net {transferred_kwh} transferred in and NDM "
        "deviation of {ndm_kwh} make {tolerance_kwh}.",
        registered_kwh=held.registered[flows.user, direction],
        direction=direction,
        transferred_kwh=held.transferred[flows.user, direction],
        ndm_kwh=ndm_kwh,
        tolerance_kwh=tolerance_kwh,
    )


def imbalance_charge(imbalance_kwh: int, excess_kwh: int, prices: DayPrices) -> tuple[Decimal, Step]:
    """Assumed: SAP within tolerance and the marginal price beyond it. A deficit is paid for, and a surplus paid."""
    surplus = imbalance_kwh > 0
    within_kwh, smp = abs(imbalance_kwh) - excess_kwh, prices.smp_sell if surplus else prices.smp_buy
    pence = within_kwh * prices.sap + excess_kwh * smp
    amount_gbp = pounds(-pence if surplus else pence)
    return amount_gbp, step(
        "assumed: cash-out",
        "{within_kwh} clears at SAP, {sap_price}, and {excess_kwh} at SMP " + ("Sell" if surplus else "Buy") + ", "
        "{smp_price}, so {amount_gbp} is payable by the User.",
        within_kwh=within_kwh,
        sap_price=prices.sap,
        excess_kwh=excess_kwh,
        smp_price=smp,
        amount_gbp=amount_gbp,
    )


def shortfall_charge(shortfalls: dict[str, int], prices: DayPrices, multiplier: Decimal) -> tuple[Decimal, list[Step]]:
    """E10.4.2: the Tolerance Shortfall Charge, positive whichever way the prices lie."""
    pence, basis = Decimal(0), []
    for direction, kwh in shortfalls.items():
        smp = prices.marginal(direction)
        pence += abs(kwh * (smp - prices.sap) * multiplier)
        text = (
            "It transferred {shortfall_kwh} more {direction} tolerance than it had, charged at {multiplier} x the gap "
            "between {smp_price} and SAP, {sap_price}."
        )
        figures = {"shortfall_kwh": kwh, "direction": direction, "multiplier": multiplier}
        basis.append(step("E10.4.2", text, smp_price=smp, sap_price=prices.sap, **figures))
    return pounds(pence), basis


def _charge_difference(
    ctx: Context, now: Settlement, kind: str, amounts: tuple[Decimal, Decimal], basis: list[Step], **figures: Any
) -> None:
    before_gbp, after_gbp = amounts
    if now.revision > 1:
        text = "Revision {revision} makes it {after_gbp}, and {before_gbp} was already charged."
        basis = [
            *basis,
            step("assumed: revisions", text, revision=now.revision, after_gbp=after_gbp, before_gbp=before_gbp),
        ]
        figures = {}
    charge(
        ctx, now.user, kind, after_gbp - before_gbp, f"revision {now.revision}", basis, gas_day=now.gas_day, **figures
    )


def _settle_user(ctx: Context, flows: Flows, held: Holdings, prices: DayPrices, revision: int) -> None:
    day, user = flows.gas_day, flows.user
    shortfalls: dict[str, int] = {way: kwh for way in DIRECTIONS if (kwh := held.shortfall_kwh(user, way))}
    imbalance_kwh, imbalance = daily_imbalance(flows)
    tolerance_kwh, tolerance = imbalance_tolerance_quantity(held, flows, imbalance_kwh, short=bool(shortfalls))
    excess_kwh = max(0, abs(imbalance_kwh) - tolerance_kwh)
    amount_gbp, cleared = imbalance_charge(imbalance_kwh, excess_kwh, prices)
    shortfall_gbp, shortfall = shortfall_charge(shortfalls, prices, ctx.parameters.shortfall_multiplier)
    shortfall_kwh, throughput_kwh = sum(shortfalls.values()), flows.input_kwh + flows.output_kwh

    before = ctx.rows(SETTLEMENTS, day).get(user) or Settlement(day, user, 0, NO_GBP, NO_GBP)
    now = Settlement(day, user, revision, amount_gbp, shortfall_gbp)
    ctx.put(SETTLEMENTS, now)
    ctx.tell(SettledDay(day, user, imbalance_kwh, throughput_kwh, amount_gbp + shortfall_gbp))
    basis = [imbalance, tolerance, cleared]
    ctx.emit(
        ImbalanceSettled(
            imbalance_kwh=imbalance_kwh,
            tolerance_kwh=tolerance_kwh,
            excess_kwh=excess_kwh,
            shortfall_kwh=shortfall_kwh,
            throughput_kwh=throughput_kwh,
            basis=basis + shortfall,
            **now._asdict(),
        )
    )
    _charge_difference(ctx, now, "imbalance", (before.amount_gbp, amount_gbp), basis, quantity_kwh=abs(imbalance_kwh))
    amounts = (before.shortfall_gbp, shortfall_gbp)
    _charge_difference(ctx, now, "tolerance_shortfall", amounts, shortfall, quantity_kwh=shortfall_kwh)


def settle(ctx: Context, request: SettlementRequested) -> None:
    """Settles each User that has flows or a shortfall, or was settled for the Day before."""
    day = request.gas_day
    not_before(ctx, ctx.calendar.end(day), "assumed: cash-out", "This Day can be settled")
    prices, held = _prices(ctx, day), Holdings(ctx, day)
    flows, earlier = ctx.rows(FLOWS, day), ctx.rows(SETTLEMENTS, day).all()
    short = {user for user, direction in held.transferred if held.shortfall_kwh(user, direction)}
    revision = 1 + max((settlement.revision for settlement in earlier), default=0)
    for user in sorted(short | {row.user for row in flows.all()} | {settlement.user for settlement in earlier}):
        _settle_user(ctx, flows.get(user) or Flows(day, user), held, prices, revision)
