"""How much of the gateway one User may take. Each copy counts for itself."""

import asyncio
import time
from collections import defaultdict
from math import ceil

import structlog
from limits import parse
from limits.aio.storage import MemoryStorage
from limits.aio.strategies import FixedWindowRateLimiter
from starlette.exceptions import HTTPException

READS_AT_ONCE = 2
# Beyond a burst, one User's messages are let in this far apart, so that the others' do not queue behind them.
BURST, PACE_SECONDS = 50, 0.005

log = structlog.get_logger()


class Allowances:
    """Sending and reading are counted apart, so that a busy reader can still bid."""

    def __init__(self, rate: str) -> None:
        self.rate, self._limiter = parse(rate), FixedWindowRateLimiter(MemoryStorage())
        self.readers: dict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(READS_AT_ONCE))
        self._busy_until: dict[str, float] = {}
        self._logged: dict[tuple[str, str], float] = {}

    async def count(self, user: str, kind: str, cost: int) -> bool:
        return await self._limiter.hit(self.rate, kind, user, cost=cost)

    async def spend(self, user: str, kind: str, cost: int = 1) -> None:
        if not await self.count(user, kind, cost):
            raise await self._too_many(user, kind)

    async def pace(self, user: str) -> None:
        now = time.monotonic()
        self._busy_until[user] = max(now, self._busy_until.get(user, now)) + PACE_SECONDS
        if (early := self._busy_until[user] - now - BURST * PACE_SECONDS) > 0:
            await asyncio.sleep(early)

    async def require_some_left(self, user: str, kind: str) -> None:
        if not await self._limiter.test(self.rate, kind, user):
            raise await self._too_many(user, kind)

    async def _too_many(self, user: str, kind: str) -> HTTPException:
        ends = (await self._limiter.get_window_stats(self.rate, kind, user)).reset_time
        if self._logged.get((user, kind)) != ends:
            self._logged[user, kind] = ends
            log.warning("over its rate", user=user, kind=kind)
        seconds = max(1, ceil(ends - time.time()))
        detail = f"This User is over its limit of {self.rate} to {kind}. Try again in {seconds} s"
        return HTTPException(429, detail, {"Retry-After": str(seconds)})
