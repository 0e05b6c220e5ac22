"""The log on a real broker, where it depends on how aiokafka works inside."""

import asyncio
import gc
import weakref
from contextlib import contextmanager, suppress

import pytest
from aiokafka.consumer.fetcher import Fetcher

from linepack_cli.admin import provision
from linepack_cli.embedded.kafka import EmbeddedKafka
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_machine.records import Record
from linepack_runtime import kafka
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.layout import JOURNAL, JOURNAL_PARTITION
from linepack_runtime.settings import Settings


@pytest.fixture
def settings(unopened):
    provision.create_market_topics(unopened)
    return unopened


async def test_a_long_lived_client_finds_a_broker_that_has_moved(jars, tmp_path, monkeypatch):
    monkeypatch.setattr(kafka, "CLOSE_SECONDS", 0.1)
    ports = free_ports(2)
    both = {"kafka": ",".join(f"{LOOPBACK}:{port}" for port in ports)}

    @contextmanager
    def broker_on(port):
        broker = EmbeddedKafka(tmp_path, tmp_path, port, "password")
        try:
            broker.start()
            broker.wait()
            yield Settings.only(**broker.login | both)
        finally:
            broker.child.kill()

    async def publish(topic):
        for _ in range(20):
            with suppress(Unavailable):
                return await log.publish([Record(topic, None, b"")], seconds=1)
        return None

    with broker_on(ports[0]) as settings:
        await asyncio.to_thread(provision.create_market_topics, settings)
        log = KafkaLog(settings, "test")
        assert await publish(topics.BIDS)
    async with log:
        with broker_on(ports[1]):
            assert await publish(topics.QUANTITIES)


async def test_many_batches_arrive_in_order_and_a_seek_frees_what_was_fetched_ahead(settings, monkeypatch):
    monkeypatch.setattr(kafka, "BATCH_BYTES", 1000)
    values = [b"%100d" % number for number in range(100)]
    async with KafkaLog(settings, "test") as log:
        assert await log.publish([Record(JOURNAL, None, value) for value in values]) == {JOURNAL_PARTITION: 100}
        subscription = await log.subscribe(JOURNAL_PARTITION, 0)
        while not (await subscription.take(1))[0]:
            pass
        (fetched,) = subscription._consumer._fetcher._records.values()
        ahead = weakref.ref(fetched._partition_records)
        gc.disable()
        try:
            del fetched
            subscription.seek(0)
            assert ahead() is None
        finally:
            gc.enable()
        taken = []
        while len(taken) < len(values):
            taken += (await subscription.take(100))[0]
    assert [record.value for record in taken] == values


async def test_offsets_of_a_new_topic_are_had_at_the_first_try_and_so_without_a_back_off(settings, monkeypatch):
    # The broker itself turns a request down until it has opened the new partitions, so another client waits for that.
    async with KafkaLog(settings, "earlier") as log:
        await log.ends(await log.partitions(JOURNAL, *topics.RESULTS))
    tries, ask = [], Fetcher._proc_offset_requests
    monkeypatch.setattr(Fetcher, "_proc_offset_requests", lambda *call: tries.append(call) or ask(*call))
    async with KafkaLog(settings, "test") as log:
        await log.publish([Record(JOURNAL, None, b"")])
        assert set((await log.ends(await log.partitions(*topics.RESULTS))).values()) == {0}
        assert (await log.start(JOURNAL_PARTITION), await log.end(JOURNAL_PARTITION)) == (0, 1)
    assert len(tries) == 3
