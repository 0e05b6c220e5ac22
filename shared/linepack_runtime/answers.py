"""Answers between services on the wire: a run of small records, numbered from 0, with an empty closing one."""

from collections.abc import Iterable
from types import GenericAlias
from typing import Any

from msgspec import json

from linepack_machine.context import PeerAnswer
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_runtime.ports import Incoming, Lost

ROWS_PER_RECORD = 250
MAX_RECORD_BYTES = 500_000
CLOSED = b"closed"
REJECTED = b"rejected"


def _bodies(rows: list[Any]) -> list[bytes]:
    body = json.encode(rows)
    if len(body) <= MAX_RECORD_BYTES or len(rows) == 1:
        return [body]
    return _bodies(rows[: len(rows) // 2]) + _bodies(rows[len(rows) // 2 :])


def answer_records(service: str, position: int, answer: PeerAnswer) -> list[Record]:
    bodies = [
        (kind.__name__.encode(), body)
        for kind, rows in answer.parts.items()
        for start in range(0, len(rows), ROWS_PER_RECORD)
        for body in _bodies(rows[start : start + ROWS_PER_RECORD])
    ]
    bodies.append((REJECTED if answer.rejected else CLOSED, b"[]"))
    topic, key = (layout.REPORTS, service) if answer.is_report else (layout.answers(service).topic, None)
    return [
        Record(topic, key, body, (("position", b"%d" % position), ("number", b"%d" % number), ("part", part)))
        for number, (part, body) in enumerate(bodies)
    ]


def is_stray(record: Incoming) -> bool:
    """Whether something other than the service wrote it."""
    match record.headers:
        case (("position", bytes(position)), ("number", bytes(number)), ("part", bytes()), *_):
            return not (position.isdigit() and number.isdigit() and len(position + number) < 38)
    return True


class Gathering:
    """Puts together a peer's answer to one entry, passing over resends and answers to earlier entries."""

    def __init__(self, peer: str, position: int, hears: Iterable[type]) -> None:
        self._kinds = {kind.__name__.encode(): kind for kind in hears}
        self._peer = peer
        self._position = position
        self.answer = PeerAnswer()
        self.complete = False
        self._next = 0

    def add(self, record: Incoming) -> None:
        (_, position), (_, number), (_, part), *_ = record.headers
        found = (int(position), int(number))
        wanted = (self._position, self._next)
        if found < wanted:
            return
        if found > wanted:
            raise Lost(f"{self._peer}'s answers have a gap, as part {self._next} for entry {self._position} is missing")
        self._next += 1
        if part in (CLOSED, REJECTED):
            self.answer.rejected = part == REJECTED
            self.complete = True
        elif kind := self._kinds.get(part):
            rows = json.decode(record.value or b"", type=GenericAlias(list, kind))
            self.answer.parts.setdefault(kind, []).extend(rows)
