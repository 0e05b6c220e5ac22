"""Answers between services on the wire: a run of small records, numbered from 0, with an empty closing one."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from linepack_machine.machine import Halted
from linepack_machine.records import Record
from linepack_machine.service import Answer
from linepack_runtime import layout
from linepack_runtime.ports import Incoming

ROWS_PER_RECORD = 250
MAX_RECORD_BYTES = 500_000
CLOSED, REJECTED = "closed", "rejected"


@cache
def _adapter(part: type) -> TypeAdapter[list[Any]]:
    return TypeAdapter(list[part])  # type: ignore[valid-type]


def _bodies(part: type, rows: list[Any]) -> list[bytes]:
    body = _adapter(part).dump_json(rows)
    if len(body) <= MAX_RECORD_BYTES or len(rows) == 1:
        return [body]
    return _bodies(part, rows[: len(rows) // 2]) + _bodies(part, rows[len(rows) // 2 :])


def answer_records(service: str, position: int, answer: Answer) -> list[Record]:
    bodies = [
        (kind.__name__, body)
        for kind, rows in answer.parts.items()
        for start in range(0, len(rows), ROWS_PER_RECORD)
        for body in _bodies(kind, rows[start : start + ROWS_PER_RECORD])
    ]
    bodies.append((REJECTED if answer.rejected else CLOSED, b"[]"))
    return [
        Record(
            layout.answers(service).topic,
            None,
            body,
            (("position", b"%d" % position), ("number", b"%d" % number), ("part", part.encode())),
        )
        for number, (part, body) in enumerate(bodies)
    ]


class Gathering:
    """Puts together a peer's answer to one entry, passing over resends and answers to earlier entries."""

    def __init__(self, peer: str, position: int, offset: int, hears: Iterable[type]) -> None:
        self._kinds = {kind.__name__: kind for kind in hears}
        self.peer, self.offset, self._position = peer, offset, position
        self.answer, self.complete = Answer(), False
        self._next = 0

    def add(self, record: Incoming) -> None:
        self.offset, headers = record.offset + 1, dict(record.headers)
        found, part = (int(headers["position"]), int(headers["number"])), headers["part"].decode()
        if found < (self._position, self._next):
            return
        if found > (self._position, self._next):
            raise Halted(f"{self.peer}'s answers have a gap: part {self._next} for entry {self._position} is missing")
        self._next += 1
        if part in (CLOSED, REJECTED):
            self.answer.rejected, self.complete = part == REJECTED, True
        elif kind := self._kinds.get(part):
            self.answer.parts.setdefault(kind, []).extend(_adapter(kind).validate_json(record.value or b""))
