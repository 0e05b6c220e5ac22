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
from linepack_files.tables import read_rows

MAX_ROWS = 1000
MAX_SECONDS = 10
MAX_MEMORY_BYTES = 1000 * MB
LIMITS = Limits(unpacked_bytes=4 * MB, padded_bytes=MB, rows=MAX_ROWS + HEADER_ROWS, cells=50_000)


def _read(file: Upload, message_type: str, layout: str, own: dict[str, str]) -> dict[str, Any]:
    """Each row's number, message and fault, with the receipt. Or else the `problem`, and a layout to start from."""
    try:
        rows, receipt = read_rows(file, message_type, Layout.parse(layout), LIMITS, own)
    except BadFile as fault:
        return {"problem": str(fault), "draft": fault.draft}
    if len(rows) > MAX_ROWS:
        return {"problem": f"{file.name}: it has {len(rows):,} rows, and the most is {MAX_ROWS:,}. Split it."}
    return {"rows": [(row.data, row.number, row.fault and str(row.fault)) for row in rows], "receipt": receipt}


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_SECONDS, MAX_SECONDS))
    if sys.platform == "linux":  # macOS has no such cap
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    for service in entry_points(group="linepack.services"):
        PRODUCTS.update({product.name: product for product in service.load().products})
    if asked := sys.stdin.buffer.read():
        sys.stdout.buffer.write(pickle.dumps(_read(*pickle.loads(asked))))
