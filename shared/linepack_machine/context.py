"""What a handler is given."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any, TypeVar

from msgspec import Struct

from linepack_machine.editions import Readings
from linepack_machine.records import Entry, Results
from linepack_machine.state import State
from linepack_machine.terms import Terms

Part = TypeVar("Part")


class PeerAnswer(Struct):
    """All that one service has to tell others about one entry. Each kind of part is a row type.

    A report is for the service that gathers them.
    """

    rejected: bool = False
    parts: dict[type[Any], list[Any]] = {}
    is_report: bool = False

    @classmethod
    def of_all(cls, reports: Iterable["PeerAnswer"]) -> "PeerAnswer":
        together = cls()
        for kind, parts in (pair for report in reports for pair in report.parts.items()):
            together.parts.setdefault(kind, []).extend(parts)
        return together


class ReplyNeeded(Exception):
    """The handler has asked its peer, and will be run again from the start when the reply is in."""


class NothingDue(Exception):
    """A request that was made only if due is not. Whatever its handler had changed is undone."""


class Context:
    """All that a handler may know and do: the time of receipt, its own tables, and its results.

    `emit_fields` is for results that come by the hundred thousand, which a model would take twice as long over. Give
    it the fields in the model's order, and none that is absent.
    """

    def __init__(
        self, state: State, entry: Entry, terms: Terms, readings: Readings, heard: PeerAnswer | None, results: Results
    ) -> None:
        self.now = entry.time
        self.position = entry.position
        self.parameters, self.calendar = terms
        self.readings = readings
        self.state = state
        self.rows = state.rows
        self.put = state.put
        self.delete = state.delete
        self.emit = results.emit
        self.emit_fields = results.emit_fields
        self.for_peers = PeerAnswer()
        self.worked: dict[str, Any] = {}
        self._heard = heard

    def tell(self, part: object) -> None:
        """Adds to what this service tells those that wait for it on this entry."""
        self.for_peers.parts.setdefault(type(part), []).append(part)

    def once(self, name: str, work: Callable[[], Part]) -> Part:
        """For work before `ask` that changes and emits nothing, and so need not be done again with the reply."""
        if name not in self.worked:
            self.worked[name] = work()
        done: Part = self.worked[name]
        return done

    def ask(self, parts: Iterable[object]) -> None:
        """Tells the peer these parts, and returns once its reply can be `heard`."""
        if self._heard is None:
            for kind, run in groupby(parts, type):
                self.for_peers.parts.setdefault(kind, []).extend(run)
            raise ReplyNeeded

    def heard(self, kind: type[Part]) -> list[Part]:
        if self._heard is None:
            raise LookupError("this handler waits for no other service")
        return self._heard.parts.get(kind, [])
