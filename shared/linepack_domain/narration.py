"""A result in one line. It only restates the result's own fields: the reasons are in its basis."""

from decimal import Decimal
from typing import Any

from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.products import is_offer
from linepack_domain.basis import show_gbp, show_kwh, show_price
from linepack_domain.money import EXACT

WHY = {
    "outbid": "outbid",
    "rate_test": "failed the rate test",
    "below_minimum": "share below its minimum",
    "no_room": "no room at the ASEP",
    "nothing_available": "nothing to allocate",
    "not_covered": "not covered by a firm holding",
    "void": "void",
    "day_ended": "its Day ended",
    "not_met": "not met",
    "cancelled": "its auction was cancelled",
    "discontinued": "its auction was discontinued",
    "not_held": "its auction was not held",
    "below_reserve": "below the reserve price",
    "user_sanctioned": "its User is under a sanction",
    "exceeds_available": "more than the auction has",
    "no_demand": "no demand at the clearing price",
    "not_needed": "not needed",
}
MONEY = {"GBP": "pence", "EUR": "euro cents"}
IP_TITLES = {
    "ip_yearly": "Yearly",
    "ip_quarterly": "Quarterly",
    "ip_monthly": "Monthly",
    "ip_day_ahead": "Day-ahead",
    "ip_interruptible": "Interruptible",
    "ip_within_day": "Within-day",
}


def words(code: str) -> str:
    return code.replace("_", " ")


def plain_number(number: Decimal | str) -> str:
    """Without trailing zeros."""
    return f"{Decimal(number).normalize(EXACT):f}"


def day_of(data: dict[str, Any]) -> str | None:
    """The Day that a result is for. One at an interconnection point goes by the first Day of its period."""
    return data.get("gas_day") or (data.get("first_day") if "point" in data else None)


def period_of(data: dict[str, Any]) -> str:
    return str(day_of(data) or data.get("month") or (f"Gas Year {data['gas_year']}" if "gas_year" in data else ""))


def place_of(data: dict[str, Any]) -> str:
    if "point" in data:
        return str(data["point"]) + (f" with {data['bundled_with']}" if data.get("bundled_with") else "")
    return str(data.get("asep") or data.get("direction") or data.get("zone") or " + ".join(data.get("aseps", ())))


def headline(result_type: str, data: dict[str, Any]) -> str:
    """`data` is as it was published."""
    shown: dict[str, str] = {name: words(data[name]) for name in ("product", "kind", "reason") if name in data}
    for name, value in data.items():
        if value is not None and name.endswith(("_kwh", "_gbp", "price")):
            shown[name] = {"kwh": show_kwh, "gbp": show_gbp}.get(name[-3:], show_price)(value)
    amount = shown.get("amount_gbp", "")
    shown |= {
        "period": period_of(data),
        "place": place_of(data),
        "percent": plain_number(Decimal(data.get("factor", 0)).scaleb(2)),
        "bid": f"bid {data.get('bid_id', '')}".strip(),
        "premium": f"{plain_number(data.get('premium', 0))} {MONEY[data.get('currency', 'GBP')]}",
        "who": data.get("user", "a User"),
        "noun": "offer" if is_offer(data.get("product")) else "bid",
        "why": WHY.get(data.get("why", ""), data.get("why", "")),
        "fate": "has lapsed" if data.get("lapsed") else "stays in the book until its Day ends",
        "direction_of_money": f"is paid {amount[1:]}" if amount.startswith("-") else f"pays {amount}",
    }
    fallback = f"{words(result_type).replace('.', ' ').capitalize()} for {{period}}"
    declared = OUTBOUND[result_type].headline if result_type in OUTBOUND else ""
    return (declared or fallback).format_map(data | shown)
