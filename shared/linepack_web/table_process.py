"""A process that reads one uploaded table and ends. It runs behind every other, under caps on time and memory."""

import pickle
import resource
import sys
from importlib.metadata import entry_points
from typing import Any

from linepack_contracts.products import PRODUCTS
from linepack_files.faults import BadFile
from linepack_files.layout import Layout
from linepack_files.limits import HEADER_ROWS, MB, Limits
from linepack_files.sources import Upload
from linepack_files.tables.reading import Reading
from linepack_files.tables.wanted import messages_of

MAX_ROWS = 1000
MAX_SECONDS = 10
MAX_MEMORY_BYTES = 1000 * MB
LIMITS = Limits(unpacked_bytes=4 * MB, padded_bytes=MB, rows=MAX_ROWS + HEADER_ROWS, cells=50_000)


def read_rows(file: Upload, message_type: str, layout: str, own: dict[str, str]) -> dict[str, Any]:
    """Each row's message, number and fault, with the receipt. Or else the `problem`, and a layout to start from.

    `own` has values for fields that the table leaves out. A message that is made of several rows is at the first.
    """
    try:
        reading = Reading(messages_of(message_type, own), [(file, Layout.parse(layout))], LIMITS)
        reading.rows_may_fail = True
        found: dict[tuple[Any, int], object] = {(table, at): (data, at, None) for table, at, data, _ in reading}
    except BadFile as fault:
        return {"problem": str(fault), "draft": fault.draft}
    found |= {
        (table, at): (None, at, str(first)) for table in reading.tables for at, (first, *_) in table.faults.items()
    }
    if len(found) > MAX_ROWS:
        return {"problem": f"{file.name}: it has {len(found):,} rows, and the most is {MAX_ROWS:,}. Split it."}
    in_order = sorted(found, key=lambda key: (reading.tables.index(key[0]), key[1]))
    return {"rows": [found[key] for key in in_order], "receipt": reading.receipt()}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_SECONDS, MAX_SECONDS))
    if sys.platform == "linux":  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    for service in entry_points(group="linepack.services"):
        PRODUCTS.update({product.name: product for product in service.load().products})
    if asked := sys.stdin.buffer.read():
        sys.stdout.buffer.write(pickle.dumps(read_rows(*pickle.loads(asked))))
