"""One round trip for all the requests that are waiting for the same server."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item")
Reply = TypeVar("Reply")


class Together(Generic[Item, Reply]):
    """Items that come during one call of `work` all go in the next, in order. Its callers share its reply or failure.

    So a burst of requests costs a few round trips, where each would otherwise queue for its own.
    """

    def __init__(self, work: Callable[[list[Item]], Awaitable[Reply]]) -> None:
        self._work, self._turn = work, asyncio.Lock()
        self._gathering: tuple[list[Item], asyncio.Task[Reply]] | None = None

    async def __call__(self, items: Iterable[Item]) -> Reply:
        if self._gathering is None:
            gathered: list[Item] = []
            self._gathering = gathered, asyncio.create_task(self._call(gathered))
        gathered, call = self._gathering
        gathered += items
        return await asyncio.shield(call)

    async def _call(self, gathered: list[Item]) -> Reply:
        async with self._turn:
            self._gathering = None
            return await self._work(gathered)
