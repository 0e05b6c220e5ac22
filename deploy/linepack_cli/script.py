"""Writing out a market's messages in code, for the demo, the benchmarks and the tests."""

from datetime import UTC, date, datetime
from typing import Any

from linepack_code.calendar import UK
from linepack_contracts.envelope import Event, model_for, read_data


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
        event = Event(self._source, str(len(self._events) + 1), read_data(model_for(message_type), fields), self.now)
        self._events.append(event)
        return event

    def bid(self, product: str, user: str, bid_id: str, quantity_kwh: int, price: object, **fields: Any) -> Event:
        return self.send(
            "bid.submitted", product=product, user=user, bid_id=bid_id, quantity_kwh=quantity_kwh, price=price, **fields
        )

    def events(self) -> list[Event]:
        """In order of time, and otherwise in the order written."""
        return sorted(self._events, key=lambda event: event.time or self.now)
