"""Batching of concurrent requests to one server, so that they share a round trip."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item")
Reply = TypeVar("Reply")

SPACING_SECONDS = 0.02


class RequestBatcher(Generic[Item, Reply]):
    """Items that come during one call of `work` all go in the next, in order. Its callers share its reply or failure.

    So a burst of requests costs a few round trips, where each would otherwise queue for its own. Calls start at
    least `SPACING_SECONDS` apart, so a steady stream of requests shares them too, and a lone request does not wait.
    With `seconds`, nobody waits longer than that, in the queue and for the work together.
    """

    def __init__(self, work: Callable[[list[Item]], Awaitable[Reply]], seconds: float | None = None) -> None:
        self._work = work
        self._seconds = seconds
        self._lock = asyncio.Lock()
        self._next_batch: tuple[list[Item], asyncio.Task[Reply]] | None = None
        self._next_at = 0.0

    async def __call__(self, items: Iterable[Item]) -> Reply:
        if self._next_batch is None:
            batch: list[Item] = []
            self._next_batch = batch, asyncio.create_task(self._call(batch))
            # Its failure is no news once all its callers have given up.
            self._next_batch[1].add_done_callback(lambda call: call.cancelled() or call.exception())
        batch, call = self._next_batch
        batch += items
        return await asyncio.wait_for(asyncio.shield(call), self._seconds)

    async def _call(self, batch: list[Item]) -> Reply:
        async with self._lock:
            if (early := self._next_at - time.monotonic()) > 0:
                await asyncio.sleep(early)
            self._next_batch = None
            self._next_at = time.monotonic() + SPACING_SECONDS
            async with asyncio.timeout(self._seconds):
                return await self._work(batch)
