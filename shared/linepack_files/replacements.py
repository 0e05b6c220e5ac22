"""Messages that would undo or repeat others, which their sender may not mean."""

from collections.abc import Callable, Hashable, Iterable
from datetime import date
from operator import attrgetter

from linepack_contracts.base import Inbound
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
    "base_rate.published": ("from_day",),
    **dict.fromkeys(("prices.published", "demand.published", "incentive.reported", "balancing.reported"), ("gas_day",)),
    **dict.fromkeys(("security.lodged", "allowance.set", "limits.set", "user.sanctioned"), ("user",)),
}


class Repeats:
    """Among the rows of one table. Those with different times are a history, and are meant."""

    def __init__(self, model: type[Inbound], warn: Callable[[int, str], None]) -> None:
        self._names, self._warn = KEYS.get(model.type), warn
        self._key = attrgetter(*self._names) if self._names else None
        self._rows: dict[Hashable, int] = {}

    def check(self, row: int, data: Inbound, encoded: bytes, time: Hashable) -> None:
        key = self._key(data) if self._key else encoded
        earlier = self._rows.setdefault((key, time) if time else key, row)
        if earlier != row and self._names:
            same = " and ".join(f"{name} {getattr(data, name)}" for name in self._names)
            self._warn(row, f"has the same {same} as row {earlier}, and will replace it, not add to it.")
        elif earlier != row:
            self._warn(row, f"is the same as row {earlier}, and both are messages.")


def lacks_smp(data: Inbound) -> date | None:
    """The Day, if these are prices with an SMP missing."""
    return data.gas_day if isinstance(data, PricesPublished) and None in (data.smp_buy, data.smp_sell) else None


def erased_smps(events: Iterable[Event]) -> list[date]:
    """The Days whose SMPs a file gives and then takes away."""
    complete, erased = set(), {}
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
