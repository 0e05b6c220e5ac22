"""A market that has one point and one auction, run by the interconnection service itself."""

import json
from collections.abc import Iterator
from datetime import date, datetime
from itertools import count
from typing import Any

from linepack.errors import BadInput
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import ContractError, model_for, read_data
from linepack_contracts.interconnection import DAY_AHEAD, MONTHLY, IpTicked
from linepack_contracts.parameters import ParametersSet
from linepack_domain.auction_calendar import auction_calendar, months_after
from linepack_domain.calendar import date_of, days
from linepack_interconnection.service import SERVICE
from linepack_machine.records import Entry
from linepack_runtime.memory import MemoryMarket

POINT = "the point"
FIRST_DAY = date(2026, 4, 1)
# Rounds of a minute, all day, give a clock some 15,000 rounds in which to clear. No other auction falls in that time.
_MINUTES = dict.fromkeys(("ip_first_round_minutes", "ip_round_minutes", "ip_round_gap_minutes"), 1)
_HOURS = {"ip_rounds_open": "00:00", "ip_rounds_close": "23:59"}
_PARAMETERS = ParametersSet.model_validate({"ip_monthly_monday": 1, **_HOURS, **_MINUTES})
_CALENDAR = auction_calendar(_PARAMETERS)
_SITTING = _CALENDAR.sitting(MONTHLY, months_after(FIRST_DAY, -1))
_WINDOW = next(one for one in _CALENDAR.daily_windows(FIRST_DAY) if one.product == DAY_AHEAD)


def _round_times() -> Iterator[datetime]:
    auction_date = date_of(_SITTING.first_window.opens)
    for day in days(auction_date, FIRST_DAY):
        for window in _CALENDAR.round_windows(auction_date, day):
            yield from window


class OneAuction:
    """It takes bids or plans as soon as it is made. Each result is its `data`, with its `type` added."""

    def __init__(self, quantity: object, unit: str, tariff: dict[str, Any]) -> None:
        """`tariff` has the fields of `ip.tariff_published`. With no large step, the auction is at a uniform price."""
        self.is_clock = tariff["large_step"] is not None
        self._market = MemoryMarket([SERVICE])
        self._positions = count(1)
        self._product = MONTHLY if self.is_clock else DAY_AHEAD
        self._now = _SITTING.published if self.is_clock else _WINDOW.opens
        self.naming = {"point": POINT, "product": self._product, "first_day": FIRST_DAY, "unit": unit}
        self.apply(_PARAMETERS)
        try:
            self.send("ip.registered", point=POINT, direction="entry", unit=unit, technical=quantity, adjacent=[])
            steps = {} if self.is_clock else {"large_step": 1}
            self.send("ip.tariff_published", point=POINT, from_day=FIRST_DAY, **tariff | steps)
        except ContractError as error:
            argument = "quantity" if error.field == "technical" else error.field
            raise BadInput(f"{argument}: {error.problem}", argument) from None
        if not self._tick(self._now):
            raise BadInput("quantity: must be at least 1, as an auction of nothing is not held", "quantity")
        if not self.is_clock and tariff["small_steps"] is not None:
            raise BadInput("small_steps: is only for a clock auction, which needs a large step", "small_steps")

    def apply(self, message: Inbound) -> list[dict[str, Any]]:
        position = next(self._positions)
        records = self._market.apply(Entry(position, self._now, "auction", str(position), message))
        if self._market.failures:
            raise RuntimeError(self._market.failures[0])
        return [one["data"] | {"type": one["type"]} for one in (json.loads(record.value) for record in records)]

    def send(self, message_type: str, **fields: Any) -> list[dict[str, Any]]:
        return self.apply(read_data(model_for(message_type), fields))

    def _tick(self, time: datetime) -> list[dict[str, Any]]:
        self._now = time
        return [one for one in self.apply(IpTicked()) if one.get("product") == self._product]

    def run(self) -> tuple[list[dict[str, Any]], dict[str, Any]]:
        """The auction's results from now on, and the one of them that ends it."""
        results = []
        for time in _round_times() if self.is_clock else [_WINDOW.closes]:
            results += (latest := self._tick(time))
            if ends := [one for one in latest if one["type"] in ("ip_auction.closed", "ip_auction.discontinued")]:
                break
        return results, ends[0]
