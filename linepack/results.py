"""Reading results back, as Linepack wrote them."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from linepack_contracts.catalogue import OUTBOUND
from linepack_contracts.results import ChargeRaised
from linepack_domain.basis import show_time
from linepack_domain.narration import day_of, headline
from linepack_files.faults import printable
from linepack_machine.records import position_in
from linepack_runtime.ports import Partition

# A published event, as JSON gives it.
Published = dict[str, Any]

MAX_NAMED = 5
_TEXTS = ("id", "type", "time")
_CAUSE = ("sequence", "causationid", "causationsource")
# Quotation marks inside a User's text are escaped, so cannot match.
_SEQUENCE = re.compile(rb'"sequence":"([^"]+)","release"')


def in_order(results: Iterable[bytes]) -> list[bytes]:
    """The results without resends, in the order that a replay in memory gives. Copies that differ are all kept."""
    return sorted(dict.fromkeys(results), key=lambda one: found[1] if (found := _SEQUENCE.search(one)) else b"")


def type_of(result: bytes) -> str:
    """Found without parsing: the attribute comes before any text of a User's."""
    start = result.index(b'"type":"') + len(b'"type":"')
    return result[start : result.index(b'"', start)].decode()


def of_types(results: Iterable[bytes], *types: str) -> Iterator[bytes]:
    """The results of these types, picked out without being parsed."""
    marks = [f'"type":"{name}"'.encode() for name in types]
    return (result for result in results if any(mark in result for mark in marks))


def count_of(results: Iterable[bytes], *types: str) -> int:
    return sum(1 for _ in of_types(results, *types))


def once_each(results: Iterable[Published]) -> list[Published]:
    """The results without resends, in the order of the journal."""
    return sorted({result["id"]: result for result in results}.values(), key=lambda result: result["sequence"])


def read_published(value: bytes | None, topic: str | None = None) -> Published | None:
    """Parses a result or a receipt. Gives None for one that is not as Linepack writes them, or is on another topic."""
    try:
        event: Published = json.loads(value or b"")
        data = OUTBOUND[event["type"]].model_validate(event["data"])
        datetime.fromisoformat(event["time"])
        is_result = hasattr(data, "basis")
        texts = _TEXTS + _CAUSE if is_result else _TEXTS
        sound = (
            topic in (None, data.topic)
            and all(isinstance(event[name], str) for name in texts)
            and (not is_result or position_in(event["sequence"]))
            and (not isinstance(data, ChargeRaised) or data.billing_month)
        )
    except (ValueError, LookupError, TypeError, RecursionError):
        return None
    return event if sound else None


def month_of_result(data: dict[str, Any]) -> str:
    """The month that a result is for, or nothing. A charge's is the one that bills it."""
    if "gas_year" in data and "amount_gbp" in data and "reference" in data:
        return ChargeRaised.model_validate(data).billing_month
    return str(data.get("month") or day_of(data) or "")[:7]


def explanation(result: Published, width: int) -> str:
    """A result and the steps of its basis, as lines of text."""
    when = show_time(datetime.fromisoformat(result["time"]))
    lines = [
        printable(headline(result["type"], result["data"]) + "."),
        printable(f"  {when}, on message {result['causationid']}; result {result['id']}"),
    ]
    for number, step in enumerate(result["data"]["basis"], start=1):
        line = printable(f"{number:>3}. [{step['paragraph']}] {step['text']}")
        lines += textwrap.wrap(line, width, subsequent_indent=" " * 5, break_on_hyphens=False, break_long_words=False)
    return "".join(f"{line}\n" for line in lines)


@dataclass
class Tally:
    """Counts things of which there could be millions, and keeps the names of the first few."""

    most: int = MAX_NAMED
    count: int = 0
    named: list[str] = field(default_factory=list)

    def add(self, name: str) -> None:
        self.count += 1
        if len(self.named) < self.most:
            self.named.append(name)

    def __str__(self) -> str:
        more = self.count - len(self.named)
        return "; ".join(self.named) + (f"; and {more:,} more" if more else "")


def place_of(partition: Partition, offset: int) -> str:
    return f"{partition.topic}, partition {partition.number}, offset {offset}"


class Strays(Tally):
    """Records that something other than Linepack wrote to its topics."""

    def read(self, partition: Partition, offset: int, value: bytes | None) -> Published | None:
        if not (event := read_published(value, partition.topic)):
            self.note(partition, offset)
        return event

    def note(self, partition: Partition, offset: int) -> None:
        self.add(place_of(partition, offset))

    def remarks(self) -> list[str]:
        return [f"Records that are not Linepack's were stepped over ({self.count:,}): {self}."] if self.count else []
