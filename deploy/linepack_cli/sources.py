"""Where a question about results is answered from: a running system, a file of messages, or a file of results."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from linepack_cli import replay
from linepack_cli.problem import BadInput
from linepack_contracts.catalogue import OUTBOUND
from linepack_files.messages import parse_messages
from linepack_files.text import decode, read_bytes

_ATTRIBUTES = {"id", "type", "time", "sequence", "causationid", "causationsource", "data"}


def _saved_results(path: Path, text: str) -> Iterator[bytes]:
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip():
            continue
        try:
            result = json.loads(line)
            if not result.keys() >= _ATTRIBUTES:
                raise ValueError
            OUTBOUND[result["type"]].model_validate(result["data"])
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise BadInput(f"{path}, line {number}: this is not a result as `linepack replay` prints them") from None
        yield line.encode()


def _from_file(path: Path, *, timetable: bool) -> Iterable[bytes]:
    text = decode(path, read_bytes(path))
    if '"causationsource"' in text.lstrip().partition("\n")[0]:
        return _saved_results(path, text)
    return replay.via_memory(parse_messages(path, text, timed=True), timetable=timetable)


def _from_kafka(data: Path, topics: Sequence[str]) -> Iterator[bytes]:
    from linepack_cli.client import Client
    from linepack_cli.embedded.servers import client_settings

    with Client(client_settings(data), "reader") as client:
        yield from client.values(topics)


def results_from(file: Path | None, data: Path, topics: Sequence[str], *, timetable: bool) -> Iterator[dict[str, Any]]:
    """The results on these topics, resends included, and in no particular order."""
    for result in map(json.loads, _from_file(file, timetable=timetable) if file else _from_kafka(data, topics)):
        if (model := OUTBOUND.get(result["type"])) and model.topic in topics:
            yield result


def once_each(results: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
    """Without resends, in the order of the journal."""
    return sorted({result["id"]: result for result in results}.values(), key=lambda result: result["sequence"])
