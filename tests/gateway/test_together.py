import asyncio

from linepack_gateway.together import Together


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
