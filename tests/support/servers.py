"""Helpers for the tests that run on real Kafka and Postgres."""

import asyncio
import os
import shutil
import struct
import subprocess
import sys
import time
from itertools import filterfalse

import asyncpg
import pytest
from aiokafka.record.util import calc_crc32c
from prometheus_client.parser import text_string_to_metric_families

from linepack import memory
from linepack.results import in_order
from linepack_cli.embedded.stack import probe
from linepack_cli.running.client import Client
from linepack_machine.failures import Unavailable
from linepack_runtime import journal
from linepack_runtime.layout import JOURNAL
from tests.support import forking

LINEPACK = [sys.executable, "-m", "linepack_cli"]


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def tool(*names):
    path = os.pathsep.join((os.path.dirname(sys.executable), os.environ["PATH"]))  # noqa: PTH120
    return next(filter(None, (shutil.which(name, path=path) for name in names)), None) or unavailable(
        f"{names[0]} is not installed"
    )


def environment(settings=None, **more):
    clean = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("LINEPACK_")
        or name in ("LINEPACK_CACHE", "LINEPACK_MAVEN_MIRROR")
        or name.endswith("_PROGRAM")
    }
    return clean | (settings.environment() if settings else {}) | more


def linepack(*words, settings=None, cwd=None, stdin=None, **more):
    words, given = list(map(str, words)), environment(settings, **more)
    if forking.can_fork(given):
        return forking.run(words, given, cwd, stdin)
    return subprocess.run([*LINEPACK, *words], env=given, cwd=cwd, input=stdin, capture_output=True, text=True)


def eventually(condition, seconds=90):
    """Looks less often as the wait goes on, so as to leave the processor to whatever is being waited for."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, "the condition was never met"
        time.sleep(min(0.05 + waited / 10, 0.5))
    return value


def patiently(settings, work):
    """Tries again with a new client for as long as Kafka is away."""

    def attempt():
        try:
            with Client(settings, "test") as client:
                return [work(client)]
        except Unavailable:
            return None

    return eventually(attempt)[0]


def acknowledged(settings, records):
    """Sends until Kafka says that it has them, as a real client would. A retry may send some twice."""
    return patiently(settings, lambda client: client.publish(records))


def sql(settings, query, *values):
    async def run():
        connection = await asyncpg.connect(settings.postgres.get_secret_value())
        try:
            return [tuple(row) for row in await connection.fetch(query, *values)]
        finally:
            await connection.close()

    return asyncio.run(run())


def metrics(stack, service):
    families = text_string_to_metric_families(probe(stack.metrics_ports[service], "/metrics") + "\n")
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def journal_of(client):
    ours = filterfalse(journal.is_void, filterfalse(journal.is_stray, client.read([JOURNAL])))
    entries = {entry.position: entry for entry in map(journal.read_entry, ours)}
    assert list(entries) == list(range(1, len(entries) + 1))
    return list(entries.values())


def assert_equals_memory(client, stray=None):
    """All that was published is, byte for byte, what a replay of the journal gives in memory."""
    published = in_order(value for value in client.values() if value != stray)
    assert published == list(memory.results_of(journal_of(client)))
    return published


def spoil_header_name(batch):
    """aiokafka writes only UTF-8 names, so the bytes are changed once the batch is built, and its checksum mended."""
    build = batch._build

    def spoilt():
        raw = bytearray(build().replace(b"SPOIL", b"SP\xffIL"))
        struct.pack_into(">I", raw, 17, calc_crc32c(bytes(raw[21:])))
        return raw

    batch._build = spoilt


def restart(stack, *names):
    for name in names:
        stack.children[name].kill()
        stack.children[name].start()
