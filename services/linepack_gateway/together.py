"""One round trip for all the requests that are waiting for the same server."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item")
Reply = TypeVar("Reply")

SPACING_SECONDS = 0.02


class Together(Generic[Item, Reply]):
    """Items that come during one call of `work` all go in the next, in order. Its callers share its reply or failure.

    So a burst of requests costs a few round trips, where each would otherwise queue for its own. Calls start at
    least `SPACING_SECONDS` apart, so a steady stream of requests shares them too, and a lone request does not wait.
    """

    def __init__(self, work: Callable[[list[Item]], Awaitable[Reply]]) -> None:
        self._work, self._turn = work, asyncio.Lock()
        self._gathering: tuple[list[Item], asyncio.Task[Reply]] | None = None
        self._next_at = 0.0

    async def __call__(self, items: Iterable[Item]) -> Reply:
        if self._gathering is None:
            gathered: list[Item] = []
            self._gathering = gathered, asyncio.create_task(self._call(gathered))
        gathered, call = self._gathering
        gathered += items
        return await asyncio.shield(call)

    async def _call(self, gathered: list[Item]) -> Reply:
        async with self._turn:
            if (early := self._next_at - time.monotonic()) > 0:
                await asyncio.sleep(early)
            self._gathering, self._next_at = None, time.monotonic() + SPACING_SECONDS
            return await self._work(gathered)
