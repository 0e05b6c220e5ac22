"""What the commands that answer questions need of a source."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple, TypeVar

from linepack.errors import BadInput, Problem
from linepack.results import Published, month_of_result
from linepack_contracts.envelope import suggest
from linepack_domain.narration import day_of
from linepack_machine.failures import Unavailable
from linepack_machine.state import State
from linepack_market.registry import USERS
from linepack_runtime.memory import MemoryMarket

# A result can be named by this much of the start of its id.
SHORTEST_ID = 8
_Found = TypeVar("_Found")


class ResultFilter(NamedTuple):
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
        """The wanted results, and perhaps others of their types, with any resends, in no particular order."""

    def find(self, *types: str, **about: str | None) -> Iterator[Published]:
        """The same, but only those of any `month`, `day` and `user` that is given."""
        _, month, day, user, _ = wanted = ResultFilter(types, **about)
        for result in self.results(wanted):
            is_users = user in (None, (data := result["data"]).get("user"))
            if is_users and day in (None, day_of(data)) and month in (None, month_of_result(data)):
                yield result

    def in_tables(self, look: Callable[[dict[str, State]], _Found]) -> _Found | None:
        """What `look` finds in each service's tables, or None if they cannot be seen."""
        with suppress(Unavailable):
            return look({name: one.state for name, one in self.market.machines.items()}) if self.market else None
        return None

    def remarks(self) -> list[str]:
        return []

    def require_complete(self, what: str) -> None:
        if self.doubts:
            raise Problem(f"No {what} is given, as it could be incomplete. {' '.join(self.doubts)}")

    def require_user(self, user: str | None) -> None:
        if user is not None:
            known = self.in_tables(lambda states: {row.user for row in states["capacity"].rows(USERS).all()})
            if known is not None and user not in known:
                raise BadInput(f"--user: there is no such User as {user!r}{suggest_name(user, known)}.")


def suggest_name(name: str, known: Collection[str]) -> str:
    """A hint at the name that was meant, or nothing. Case and stray spaces are the likeliest slips."""
    alike = sorted(one for one in known if one.strip().casefold() == name.strip().casefold())
    return f" (did you mean {alike[0]!r}?)" if alike else suggest(name, known)
