"""Why a bill may differ: the slips that would give exactly the amount that was billed."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal, localcontext

from linepack_domain.basis import show_gbp, show_price
from linepack_domain.calendar import DAY
from linepack_domain.money import EXACT
from linepack_tolerance.cash_out import imbalance_charge
from linepack_tolerance.prices import DayPrices

PRICE_NAMES = {"sap": "SAP", "smp_buy": "SMP Buy", "smp_sell": "SMP Sell"}


def marginal(imbalance_kwh: int) -> str:
    return "smp_sell" if imbalance_kwh > 0 else "smp_buy"


def _other_prices(day: date, right: str, prices: dict[date, dict[str, Decimal]]) -> Iterator[tuple[str, Decimal]]:
    other = "smp_buy" if right == "smp_sell" else "smp_sell"
    yield f"the other marginal price, {PRICE_NAMES[other]}", prices[day][other]
    yield "SAP", prices[day]["sap"]
    for name in (right, other, "sap"):
        for words, neighbour in (("previous", day - DAY), ("next", day + DAY)):
            if (price := prices.get(neighbour, {}).get(name)) is not None:
                yield f"the {words} Day's {PRICE_NAMES[name]}", price


def likely_causes(
    day: date, imbalance_kwh: int, ndm_kwh: int, billed_gbp: Decimal, prices: dict[date, dict[str, Decimal]]
) -> list[str]:
    """Each is tried with the cash-out rule itself."""

    def fits(at: DayPrices, within_kwh: int = 0, sign: int = 1) -> bool:
        with localcontext(EXACT):
            return sign * imbalance_charge(imbalance_kwh, max(0, abs(imbalance_kwh) - within_kwh), at)[0] == billed_gbp

    causes = [
        f"billed at {words} ({show_price(price)})"
        for words, price in _other_prices(day, marginal(imbalance_kwh), prices)
        if fits(DayPrices(price, price, price))
    ]
    if 0 < abs(ndm_kwh) < abs(imbalance_kwh) and fits(DayPrices(**prices[day]), abs(ndm_kwh)):
        causes.append("the NDM deviation billed at SAP")
    if fits(DayPrices(**prices[day]), sign=-1):
        causes.append("the sign reversed: here, positive is payable by the shipper")
    return causes


def other_charges(rows: list[Decimal], ours_gbp: Decimal) -> list[str]:
    """A bill may have rows for other charges beside a Day's cash-out, and they have all been added up."""
    extra = sum(rows) - ours_gbp
    if (ours_gbp not in rows and extra not in rows) or len(rows) < 2:
        return []
    which = (
        f"one of the Day's {len(rows)} rows alone agrees" if ours_gbp in rows else "all the Day's rows but one agree"
    )
    return [f"{which}, so {show_gbp(extra)} may be other charges (a layout's `keep` can choose the type of charge)"]
