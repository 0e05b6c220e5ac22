"""Writing out a market's messages in code, for the demo, the benchmarks and the tests."""

from datetime import UTC, date, datetime, time
from typing import Any

from linepack_contracts.base import Inbound
from linepack_contracts.envelope import Event, model_for, read_data
from linepack_domain.calendar import UK, Calendar


def steady_day(now: datetime) -> tuple[date, dict[str, str]]:
    """Gives today, and parameters under which the hour makes no difference to a market on the real clock.

    Days start at 06:00 or 18:00, whichever came last. So for the next nine hours it is still today, and a period for
    tomorrow can be run and takes effect with that Day, too early for the rate test.
    """
    start = time(6 if 6 <= now.astimezone(UK).hour < 18 else 18)
    return Calendar(start, ()).day_of(now), dict.fromkeys(("day_start", "first_period"), f"{start:%H:%M}")


class Script:
    def __init__(self, source: str) -> None:
        self._source = source
        self._events: list[Event] = []
        self.now = datetime(2000, 1, 1, tzinfo=UTC)

    def at(self, day: date | str, clock: str = "09:00") -> "Script":
        """Sets the time of the messages that follow: a calendar date and a UK clock time."""
        self.now = datetime.fromisoformat(f"{day}T{clock}").replace(tzinfo=UK).astimezone(UTC)
        return self

    def send(self, message_type: str, **fields: Any) -> Event:
        return self.add(read_data(model_for(message_type), fields))

    def add(self, message: Inbound) -> Event:
        event = Event(self._source, str(len(self._events) + 1), message, self.now)
        self._events.append(event)
        return event

    def bid(self, product: str, user: str, bid_id: str, quantity_kwh: int, price: object, **fields: Any) -> Event:
        return self.send(
            "bid.submitted", product=product, user=user, bid_id=bid_id, quantity_kwh=quantity_kwh, price=price, **fields
        )

    def events(self) -> list[Event]:
        """The messages in order of time, and otherwise in the order written."""
        return sorted(self._events, key=lambda event: event.time or self.now)
