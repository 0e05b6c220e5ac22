"""What a handler is given, what comes of it, and how it calls a rule that an edition may have replaced."""

from collections.abc import Callable, Container, Iterable
from datetime import UTC, datetime
from functools import cache, update_wrapper
from itertools import groupby
from types import GenericAlias
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from msgspec import Raw, Struct, json

from linepack_contracts.base import Result
from linepack_machine import terms
from linepack_machine.records import MAX_RESULT_BYTES, Entry, Record, as_data, envelope_of, fingerprint, sequence_start
from linepack_machine.state import State

Part = TypeVar("Part")
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
# A rule, and the function that takes its place.
Reading = tuple[object, Callable[..., Any]]
_ENCODE_INTO = json.Encoder().encode_into


class PeerAnswer(Struct):
    """All that one service has to tell others about one entry, in parts that are rows. A report is for a gatherer.

    Parts that came over Kafka are `unread` lists in JSON, by their type's name, until a handler asks for that type.
    """

    rejected: bool = False
    parts: dict[type[Any], list[Any]] = {}
    unread: dict[str, list[bytes]] = {}
    is_report: bool = False

    def add(self, kind: type[Part], parts: Iterable[Part]) -> None:
        self.parts.setdefault(kind, []).extend(parts)

    def parts_of(self, kind: type[Part]) -> list[Part]:
        for body in self.unread.pop(kind.__name__, ()):
            self.add(kind, json.decode(body, type=GenericAlias(list, kind)))
        return self.parts.get(kind, [])


class Outcome(Struct):
    """`verdict` is `accepted`, `applied` or a reason for rejection; it is None while a reply is awaited.

    For the metrics, `headlines` are the results of the watched types, and `deadlines` the first of each type.
    """

    verdict: str | None = None
    for_peers: PeerAnswer | None = None
    records: list[Record] = []
    headlines: list[Result] = []
    deadlines: dict[str, datetime] = {}
    failure: str | None = None


class ReplyNeeded(Exception):
    """The handler has asked its peer, and will be run again from the start when the reply is in."""


class NothingDue(Exception):
    """A request that was made only if due is not. Whatever its handler had changed is undone."""


@cache
def _constants_of(model: type[Result]) -> tuple[str, str, tuple[str, ...]]:
    """Its type, topic and identity, which are slow to read through pydantic's metaclass."""
    return model.type, model.topic, model.identity


class Context:
    """All that a handler may know and do: the time of receipt, its own tables, and its results.

    A service has one, which is given each entry in turn by `begin`.
    """

    def __init__(self, service: str, state: State, watched: Container[type] = ()) -> None:
        self.state = state
        self.rows = state.rows
        self.put = state.put
        self.add = state.add
        self.delete = state.delete
        # For each rule that the edition in force replaces, the function that takes its place.
        self.readings: dict[object, Callable[..., Any]] = {}
        self._worked: dict[str, Any] = {}
        self._service = service
        self._watched = watched
        self._envelope = envelope_of(service, datetime.min.replace(tzinfo=UTC))
        # A buffer that is used again does not have to grow, and its copy has no room to spare.
        self._buffer = bytearray()
        self.discard()

    def discard(self) -> None:
        """Forgets what has been heard, emitted and told."""
        self._outcome = Outcome()
        self.for_peers = PeerAnswer()
        self._heard: PeerAnswer | None = None
        self._ids: set[str] = set()

    def begin(self, entry: Entry, heard: PeerAnswer | None = None) -> None:
        envelope = self._envelope
        self.position, self.now, envelope.causationsource, envelope.causationid, data, _ = entry
        envelope.time = self.now
        self.parameters, self.calendar = terms.in_force(self.state)
        self._heard = heard
        self._cause = f"{data.topic}\0{entry.source}\0{entry.id}\0"
        self._sequence = f"{sequence_start(self.position)}{self._service}-"

    def end(self, verdict: str | None, for_peers: PeerAnswer | None = None) -> Outcome:
        outcome = self._outcome
        outcome.verdict = verdict
        outcome.for_peers = for_peers
        self.discard()
        if verdict:
            self._worked.clear()
        return outcome

    def emit(self, result: Result, also_by: str = "") -> None:
        """`also_by` tells apart results of one entry that can have the same business key."""
        self.emit_fields(type(result), vars(result), as_data(result), also_by)
        if type(result) in self._watched:
            self._outcome.headlines.append(result)

    def emit_fields(
        self, model: type[Result], fields: dict[str, Any], data: Raw | None = None, also_by: str = ""
    ) -> None:
        """For results that come by the hundred thousand, which a model would take twice as long over.

        Give it the fields in the model's order, and none that is absent. A result's id is the same on every resend and
        replay, as it depends only on the cause and the business key.
        """
        envelope, ids = self._envelope, self._ids
        envelope.type, topic, identity = _constants_of(model)
        key = [self._cause + envelope.type + also_by]
        for name in identity:
            part = fields.get(name)
            if type(part) is list:
                key += part
            else:
                key.append(str(part))
        envelope.id = event_id = fingerprint(*key)
        if event_id in ids:
            raise ValueError(f"two {envelope.type} results of one entry have the same business key")
        ids.add(event_id)
        envelope.sequence = self._sequence + str(len(ids)).zfill(7)
        envelope.data = data or fields
        _ENCODE_INTO(envelope, self._buffer)
        if len(value := bytes(self._buffer)) > MAX_RESULT_BYTES:
            raise ValueError(f"a {envelope.type} of {len(value):,} bytes is too large to publish")
        self._outcome.records.append(Record(topic, fields.get("user"), value))
        if deadline := fields.get("deadline"):
            self._outcome.deadlines.setdefault(envelope.type, deadline)

    def tell(self, part: object) -> None:
        """Adds to what this service tells those that wait for it on this entry."""
        self.for_peers.add(type(part), [part])

    def once(self, name: str, work: Callable[[], Part]) -> Part:
        """For work before `ask` that changes and emits nothing, and so need not be done again with the reply."""
        if name not in self._worked:
            self._worked[name] = work()
        done: Part = self._worked[name]
        return done

    def ask(self, parts: Iterable[object]) -> None:
        """Tells the peer these parts, and returns once its reply can be `heard`."""
        if self._heard is None:
            for kind, run in groupby(parts, type):
                self.for_peers.add(kind, run)
            raise ReplyNeeded

    def heard(self, kind: type[Part]) -> list[Part]:
        if self._heard is None:
            raise LookupError("this handler waits for no other service")
        return self._heard.parts_of(kind)


class Replaceable(Generic[Arguments, Returned]):
    """A rule that is called through the edition in force. `current` is the rule as it is written."""

    def __init__(self, current: Callable[Concatenate[Context, Arguments], Returned]) -> None:
        self.current = current
        update_wrapper(self, current)

    def __call__(self, ctx: Context, /, *arguments: Arguments.args, **named: Arguments.kwargs) -> Returned:
        returned: Returned = ctx.readings.get(self, self.current)(ctx, *arguments, **named)
        return returned

    def replaced_by(self, function: Callable[Concatenate[Context, Arguments], Returned]) -> Reading:
        return self, function

    def giving(self, returned: Returned) -> Reading:
        return self, lambda *_, **__: returned

    def skipped(self) -> Reading:
        """For a rule that an edition did not have."""
        return self, lambda *_, **__: None


def replaceable(rule: Callable[Concatenate[Context, Arguments], Returned]) -> Replaceable[Arguments, Returned]:
    """Lets an edition put a function of its own in this one's place."""
    return Replaceable(rule)
