"""A market that has one point and one auction, run by the interconnection service itself."""

import json
from collections.abc import Iterator
from datetime import date, datetime
from itertools import count
from typing import Any

from linepack.results import Published
from linepack_contracts.base import Inbound
from linepack_contracts.envelope import model_for, read_data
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
_PARAMETERS = ParametersSet.model_validate(
    {
        "ip_monthly_monday": 1,
        "ip_rounds_open": "00:00",
        "ip_rounds_close": "23:59",
        "ip_first_round_minutes": 1,
        "ip_round_minutes": 1,
        "ip_round_gap_minutes": 1,
    }
)
_CALENDAR = auction_calendar(_PARAMETERS)
_SITTING = _CALENDAR.sitting(MONTHLY, months_after(FIRST_DAY, -1))


class OneAuction:
    """Once it is made, the auction takes bids or plans. `tariff` has the fields of `ip.tariff_published`."""

    def __init__(self, product: str, quantity: object, unit: str, tariff: dict[str, Any]) -> None:
        self._market = MemoryMarket([SERVICE])
        self._positions = count(1)
        self._product = product
        self._window = next(one for one in _CALENDAR.daily_windows(FIRST_DAY) if one.product == DAY_AHEAD)
        self._now = _SITTING.published if product == MONTHLY else self._window.opens
        self.naming = {"point": POINT, "product": product, "first_day": FIRST_DAY, "unit": unit}
        self.apply(_PARAMETERS)
        self.send("ip.registered", point=POINT, direction="entry", unit=unit, technical=quantity, adjacent=[])
        self.send("ip.tariff_published", point=POINT, from_day=FIRST_DAY, **tariff)
        self.opening = self._tick(self._now)

    def apply(self, message: Inbound) -> list[Published]:
        position = next(self._positions)
        records = self._market.apply(Entry(position, self._now, "rehearsal", str(position), message))
        if self._market.failures:
            raise RuntimeError(self._market.failures[0])
        return [json.loads(record.value) for record in records]

    def send(self, message_type: str, **fields: Any) -> list[Published]:
        return self.apply(read_data(model_for(message_type), fields))

    def _tick(self, time: datetime) -> list[Published]:
        self._now = time
        return [one for one in self.apply(IpTicked()) if one["data"].get("product") == self._product]

    def _times(self) -> Iterator[datetime]:
        if self._product == DAY_AHEAD:
            yield self._window.closes
        else:
            auction_date = date_of(_SITTING.first_window.opens)
            for day in days(auction_date, FIRST_DAY):
                for window in _CALENDAR.round_windows(auction_date, day):
                    yield from window

    def run(self) -> list[Published]:
        """The auction's results, from now until it ends."""
        results = []
        for time in self._times():
            results += (latest := self._tick(time))
            if any(one["type"] in ("ip_auction.closed", "ip_auction.discontinued") for one in latest):
                break
        return results
