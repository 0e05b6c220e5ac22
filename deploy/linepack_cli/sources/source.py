"""What the commands that answer questions need of a source."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from linepack.errors import BadInput, Problem
from linepack.results import Published
from linepack_capacity import closing as at_aseps
from linepack_contracts.envelope import suggest
from linepack_contracts.parameters import ParametersSet
from linepack_contracts.states import Gap
from linepack_interconnection import charges as at_points
from linepack_machine.context import Context
from linepack_machine.failures import Unavailable
from linepack_machine.records import Entry
from linepack_market.registry import USERS
from linepack_runtime.memory import MemoryMarket
from linepack_tolerance import closing as balancing

# A result can be named by this much of the start of its id.
SHORTEST_ID = 8
_CLOSING = {"tolerance": balancing, "capacity": at_aseps, "interconnection": at_points}


class ResultFilter(NamedTuple):
    """The results that a caller wants. A source may give more than these, so the caller still looks at each."""

    types: Collection[str]
    month: str | None = None
    day: str | None = None
    user: str | None = None
    subject: str | None = None


class Source(ABC):
    """`market` has the services' tables as they stand `now`, if they can be seen."""

    # What a reader can do about a Day that has not been settled.
    settling = ""
    # Whether the results are of a whole market's life, which may be years, or only of one file.
    is_live = False

    def __init__(self, market: MemoryMarket | None = None, now: datetime | None = None) -> None:
        self.market = market
        self.now = now or datetime.now(UTC)
        # Why some results may be missing.
        self.doubts: list[str] = []

    @abstractmethod
    def results(self, wanted: ResultFilter) -> Iterator[Published]:
        """The wanted results, with any resends, in no particular order."""

    def remarks(self) -> list[str]:
        return []

    def require_complete(self, what: str) -> None:
        if self.doubts:
            raise Problem(f"No {what} is given, as it could be incomplete. {' '.join(self.doubts)}")

    def users(self) -> set[str] | None:
        with suppress(Unavailable):
            if self.market:
                return {row.user for row in self.market.machines["capacity"].state.rows(USERS).all()}
        return None

    def require_user(self, user: str | None) -> None:
        if user is not None and (known := self.users()) is not None and user not in known:
            raise BadInput(f"--user: there is no such User as {user!r}{suggest_name(user, known)}.")

    def gaps(self, month: str, user: str | None) -> list[Gap] | None:
        """Those that a close would name on the Days that are over, less other Users'. None if they cannot be seen."""
        if not self.market:
            return None
        found: list[Gap] = []
        try:
            for name in (name for name in _CLOSING if name in self.market.machines):
                ctx = Context(name, self.market.machines[name].state)
                ctx.begin(Entry(0, self.now, "", "", ParametersSet()))
                today = ctx.calendar.day_of(self.now)
                found += (gap for gap in _CLOSING[name].gaps_of_month(ctx, month) if gap.gas_day < today)
        except Unavailable:
            return None
        return sorted((gap for gap in found if not user or gap.user in (None, user)), key=lambda gap: gap.gas_day)


def suggest_name(name: str, known: Collection[str]) -> str:
    """A hint at the name that was meant, or nothing. Case and stray spaces are the likeliest slips."""
    alike = sorted(one for one in known if one.strip().casefold() == name.strip().casefold())
    return f" (did you mean {alike[0]!r}?)" if alike else suggest(name, known)
