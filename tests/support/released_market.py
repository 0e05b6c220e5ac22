"""Generated markets as earlier releases left them in November 2007, taken from real servers.

`schemas` has each service's `pg_dump`, `topics` each record's key, value and headers, and `groups` how far each
service had said that it had read. Their input came by the replay topic.
"""

import json
import lzma
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace

import pytest

from linepack_machine.records import Record
from linepack_runtime import journal
from tests.support.release import RECORD


@dataclass(frozen=True)
class ReleasedMarket:
    release: str
    prefix: str
    edition: int

    @cached_property
    def stored(self):
        return json.loads(lzma.decompress((RECORD / f"market-{self.release}.json.xz").read_bytes()))

    def records(self, topic):
        return [
            Record(topic, key, value.encode(), tuple((name, text.encode()) for name, text in headers))
            for key, value, headers in self.stored["topics"].get(topic, ())
        ]

    def entries(self):
        return [
            journal.read_entry(SimpleNamespace(offset=0, value=one.value, headers=one.headers))
            for one in self.records("journal")
        ]


FIRST = ReleasedMarket("0.1.0", "released", 1)
# It stopped at 21:10 on 14 November, when that Day had had buy-backs, and a constraint at Theddlethorpe.
SECOND = ReleasedMarket("0.2.0", "released2", 2)
# The same, with a constraint at the same ASEP, and bids and an offer at an interconnection point.
THIRD = ReleasedMarket("0.3.0", "released3", 3)
each_released_market = pytest.mark.parametrize("released", [FIRST, SECOND, THIRD], ids=lambda market: market.release)
