import asyncio
from types import SimpleNamespace

import pytest

from linepack_gateway.together import SPACING_SECONDS, Together


async def test_those_who_come_during_a_call_share_the_next_and_neither_a_failure_nor_a_leaver_harms_the_rest():
    started, release = asyncio.Event(), asyncio.Event()

    async def work(items):
        started.set()
        await release.wait()
        if "bad" in items:
            raise OSError
        return items

    together = Together(work)
    first = asyncio.create_task(together(["bad"]))
    await started.wait()
    leaver, *rest = (asyncio.create_task(together([name])) for name in "abc")
    await asyncio.sleep(0)
    leaver.cancel()
    release.set()
    failure, *replies = await asyncio.gather(first, *rest, return_exceptions=True)
    assert (type(failure), replies, await together(["d"])) == (OSError, [["a", "b", "c"]] * 2, ["d"])


async def test_a_lone_call_starts_at_once_and_those_soon_after_it_wait_to_share_the_next(monkeypatch):
    waits = []

    async def note(seconds):
        waits.append(seconds)

    async def work(items):
        return items

    monkeypatch.setattr("linepack_gateway.together.time", SimpleNamespace(monotonic=lambda: 1.0))
    monkeypatch.setattr(asyncio, "sleep", note)
    together = Together(work)
    assert (await together("a"), waits) == (["a"], [])
    assert await asyncio.gather(together("b"), together("c")) == [["b", "c"]] * 2
    assert waits == [pytest.approx(SPACING_SECONDS)]
