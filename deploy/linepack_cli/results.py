"""Reading results back, as Linepack wrote them."""

import re
from collections.abc import Iterable

_SEQUENCE = re.compile(rb'"sequence":"([^"]+)","release"')


def sequence_of(result: bytes) -> bytes:
    """A result's journal position, service and ordinal. Quotes inside a User's text are escaped, so cannot match."""
    found = _SEQUENCE.search(result)
    return found[1] if found else b""


def in_order(results: Iterable[bytes]) -> list[bytes]:
    """Without resends, and in the order that a replay in memory gives. Copies that differ are all kept."""
    return sorted(dict.fromkeys(results), key=sequence_of)
