import asyncio
from types import SimpleNamespace

import pytest

from linepack_web.batching import SPACING_SECONDS, RequestBatcher


async def test_those_who_come_during_a_call_share_the_next_and_neither_a_failure_nor_a_leaver_harms_the_rest():
    started, release = asyncio.Event(), asyncio.Event()

    async def work(items):
        started.set()
        await release.wait()
        if "bad" in items:
            raise OSError
        return items

    batcher = RequestBatcher(work)
    first = asyncio.create_task(batcher(["bad"]))
    await started.wait()
    leaver, *rest = (asyncio.create_task(batcher([name])) for name in "abc")
    await asyncio.sleep(0)
    leaver.cancel()
    release.set()
    failure, *replies = await asyncio.gather(first, *rest, return_exceptions=True)
    assert (type(failure), replies, await batcher(["d"])) == (OSError, [["a", "b", "c"]] * 2, ["d"])


async def test_a_lone_call_starts_at_once_and_those_soon_after_it_wait_to_share_the_next(monkeypatch):
    waits = []

    async def note(seconds):
        waits.append(seconds)

    async def work(items):
        return items

    monkeypatch.setattr("linepack_web.batching.time", SimpleNamespace(monotonic=lambda: 1.0))
    monkeypatch.setattr(asyncio, "sleep", note)
    batcher = RequestBatcher(work)
    assert (await batcher("a"), waits) == (["a"], [])
    assert await asyncio.gather(batcher("b"), batcher("c")) == [["b", "c"]] * 2
    assert waits == [pytest.approx(SPACING_SECONDS)]
