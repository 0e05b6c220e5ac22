"""Messages that replace others, and prices that their sender may not mean."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from linepack_contracts.envelope import Event
from linepack_contracts.market import PricesPublished

# The fields for which a later message of the type replaces an earlier one.
KEYS = {
    "nomination.submitted": ("user", "asep", "gas_day"),
    "delivery.reported": ("user", "asep", "gas_day"),
    "flows.reported": ("user", "gas_day"),
    "holding.registered": ("user", "asep", "month"),
    "monthly_rate.published": ("asep", "month"),
    "trade.surrender_notified": ("user", "asep", "month"),
    "asep.registered": ("asep",),
    "ip_holding.registered": ("user", "point", "holding_id"),
    "exchange_rate.published": ("rate_date",),
    "base_rate.published": ("from_day",),
    **dict.fromkeys(("prices.published", "demand.published", "incentive.reported", "balancing.reported"), ("gas_day",)),
    **dict.fromkeys(("security.lodged", "allowance.set", "limits.set", "user.sanctioned"), ("user",)),
}


def lacks_smp(prices: PricesPublished) -> bool:
    """Whether either SMP is missing."""
    return None in (prices.smp_buy, prices.smp_sell)


def erased_smps(events: Iterable[Event]) -> list[date]:
    """The Days whose SMPs a file gives and then takes away."""
    complete = set()
    erased = {}
    for data in (event.data for event in events if isinstance(event.data, PricesPublished)):
        if not lacks_smp(data):
            complete.add(data.gas_day)
        erased[data.gas_day] = data.gas_day in complete and lacks_smp(data)
    return [day for day, gone in erased.items() if gone]


def erasure(days: list[date]) -> str:
    which = f"{days[0]} has" if len(days) == 1 else f"{len(days):,} Days, from {min(days)} to {max(days)}, have"
    return (
        f"{which} SAP without both SMPs. Publishing that erases any SMP that the market has for the Day, "
        "which cannot then be settled."
    )


def disorder(prices: Iterable[tuple[date, Mapping[str, Any]]]) -> str | None:
    """A warning, unless SMP Sell <= SAP <= SMP Buy on every Day."""
    days = []
    for day, given in prices:
        figures = [given[name] for name in ("smp_sell", "sap", "smp_buy") if given.get(name) is not None]
        if figures != sorted(figures):
            days.append(day)
    if not days:
        return None
    which = f"{days[0]}" if len(days) == 1 else f"{len(days):,} Days, from {min(days)} to {max(days)},"
    return f"The prices of {which} are not in the order SMP Sell <= SAP <= SMP Buy. Have two columns been swapped?"
