from datetime import date
from decimal import Decimal
from typing import NamedTuple

from linepack_machine.state import Table


class Auction(NamedTuple):
    month: str
    effective_date: date
    first_date: date | None = None
    second_date: date | None = None
    rounds_run: int = 0

    @property
    def invitation_dates(self) -> list[date]:
        return [day for day in (self.first_date, self.second_date) if day]


class Zone(NamedTuple):
    """A Relevant or related zone. `given_kwh` is what it has given to other zones."""

    month: str
    zone: str
    relevant: bool
    maximum_kwh: int
    merit_order: tuple[str, ...]
    unused_kwh: int = 0
    given_kwh: int = 0


class Node(NamedTuple):
    """An ASEP in the trade. `held_kwh` is B, as fixed by the invitation; `unsold_kwh` falls as it is drawn on."""

    month: str
    asep: str
    zone: str
    recipient: bool
    nodal_maximum_kwh: int | None
    unsold_kwh: int
    held_kwh: int = 0
    allocated_kwh: int = 0


class Rate(NamedTuple):
    month: str
    step: int
    recipient_zone: str
    donor_zone: str
    rate: Decimal
    up_to_kwh: int | None


class Interest(NamedTuple):
    month: str
    asep: str
    user: str


class SurrenderNotice(NamedTuple):
    month: str
    asep: str
    user: str
    position: int
    notified_kwh: int
    remaining_kwh: int


AUCTIONS = Table("auctions", Auction, scope=("month",))
ZONES = Table("zones", Zone, scope=("month",), key=("zone",))
NODES = Table("nodes", Node, scope=("month",), key=("asep",), group=("zone",))
RATES = Table("exchange_rates", Rate, scope=("month",), key=("step",), group=("recipient_zone",))
INTERESTS = Table("interests", Interest, scope=("month",), key=("asep", "user"))
NOTICES = Table("surrender_notices", SurrenderNotice, scope=("month",), key=("asep", "user"), group=("asep",))

# Each is held by month, and a cancellation empties the month in all of them.
