"""A generated market as release 0.1.0 left it in November 2007, taken from real servers.

`schemas` has each service's `pg_dump`, `topics` each record's key, value and headers, and `groups` how far each
service had said that it had read. Its input came by the replay topic, and its prefix was `released`.
"""

import json
import lzma
from functools import cache
from types import SimpleNamespace

from linepack_machine.records import Record
from linepack_runtime import journal
from tests.support.release import RECORD

MARKET = "released"


@cache
def stored():
    return json.loads(lzma.decompress((RECORD / "market-0.1.0.json.xz").read_bytes()))


def records(topic):
    return [
        Record(topic, key, value.encode(), tuple((name, text.encode()) for name, text in headers))
        for key, value, headers in stored()["topics"][topic]
    ]


def entries():
    return [
        journal.read_entry(SimpleNamespace(offset=0, value=one.value, headers=one.headers))
        for one in records("journal")
    ]
