"""Answers between services on the wire: a run of small records, numbered from 0, with an empty closing one."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any

from msgspec import json

from linepack_machine.context import PeerAnswer
from linepack_machine.records import Record
from linepack_runtime import layout
from linepack_runtime.monitor import Monitor
from linepack_runtime.ports import Cursor, Incoming, Lost
from linepack_runtime.reader import Reader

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


@dataclass
class Listener:
    """Reads one peer's answers, or the reports of all, which have their senders as keys."""

    reader: Reader
    monitor: Monitor
    _unread: dict[bytes | None, deque[Incoming]] = field(default_factory=lambda: defaultdict(deque))

    async def add_to(self, answer: PeerAnswer, peer: str, position: int) -> Cursor:
        """Waits for a peer's answer to an entry, passing over resends and earlier answers. Gives the cursor after it.

        A wait has no time-out, since giving up would make the result depend on timing.
        """
        wanted = 0
        self.monitor.waiting(peer)
        while True:
            record = await self._next(peer)
            (_, entry), (_, number), (_, part), *_ = record.headers
            if (found := (int(entry), int(number))) < (position, wanted):
                continue
            if found > (position, wanted):
                raise Lost(f"{peer}'s answers have a gap, as part {wanted} for entry {position} is missing")
            wanted += 1
            if part in (CLOSED, REJECTED):
                answer.rejected = part == REJECTED
                self.monitor.waiting(None)
                return self.reader.cursor.after(record)
            answer.unread.setdefault(part.decode(errors="replace"), []).append(record.value or b"")

    async def _next(self, peer: str) -> Incoming:
        is_shared = self.reader.cursor.topic == layout.REPORTS
        while not (unread := self._unread[peer.encode() if is_shared else None]):
            for record in await self.reader.take():
                if is_stray(record):
                    self.monitor.stray(self.reader.cursor.source, record.offset)
                else:
                    self._unread[record.key if is_shared else None].append(record)
            self.monitor.stepped()
        return unread.popleft()
