"""The limits that keep one User from harming the rest. Each copy of the gateway counts for itself."""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from itertools import accumulate
from math import ceil

import structlog
from limits import RateLimitItemPerDay, parse
from limits.aio.storage import MemoryStorage
from limits.aio.strategies import FixedWindowRateLimiter
from starlette.exceptions import HTTPException

from linepack_files.limits import MB

MAX_STREAMS = 10
# Messages a second. Under a higher LINEPACK_GATEWAY_RATE, the paces and the share below are eased in proportion.
USUAL_RATE = 100
# Beyond a burst, a User's messages are let in at this pace, so that the others' do not queue behind them. They go in
# groups, which share their round trips and leave the market idle in between.
BURST = 50
PACE_SECONDS = 1 / USUAL_RATE
GROUP_SECONDS = 0.5
# Its refusals are paced too, or a flood that asks again at once would take all of the processor.
REFUSAL_SECONDS = 0.05
# A User's requests are worked on one at a time. Beyond a burst they get this share of the time.
TIME_SHARE = 0.2
BURST_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 5.0
# How often a day the same withdrawal is taken beyond the allowance. One that is rejected could go on for ever.
WITHDRAWAL_TRIES = 20

log = structlog.get_logger()


class Limiter:
    """Each `kind` of request, to send or to read, is counted apart, so that a busy reader can still bid."""

    def __init__(self, rate: str, daily_mb: int) -> None:
        self.rate = parse(rate)
        self.daily_mb = daily_mb
        self._allowance = RateLimitItemPerDay(daily_mb * MB)
        self._ease = max(1, self.rate.amount / self.rate.get_expiry() / USUAL_RATE)
        self._windows = FixedWindowRateLimiter(MemoryStorage())
        self._turns: dict[tuple[str, str], asyncio.Lock] = defaultdict(asyncio.Lock)
        self._busy_until: dict[tuple[str, ...], float] = {}
        self._streams: Counter[str] = Counter()
        self._logged: dict[tuple[str, str], float] = {}

    async def count(self, user: str, kind: str, cost: int) -> bool:
        return await self._windows.hit(self.rate, kind, user, cost=cost)

    async def spend(self, user: str, kind: str, cost: int) -> None:
        """All or nothing, so that a batch which does not fit leaves room for single messages."""
        if cost > 0:
            await self.require_left(user, kind, cost)
            await self.count(user, kind, cost)

    async def require_left(self, user: str, kind: str, cost: int = 1) -> None:
        if await self._windows.test(self.rate, kind, user, cost=cost):
            return
        ends = (await self._windows.get_window_stats(self.rate, kind, user)).reset_time
        if self._logged.get((user, kind)) != ends:
            self._logged[user, kind] = ends
            log.warning("over its rate", user=user, kind=kind)
        await self.pace(user, "over", REFUSAL_SECONDS)
        seconds = max(1, ceil(ends - time.time()))
        detail = f"This User is over its limit of {self.rate} to {kind}. Try again in {seconds} s"
        raise HTTPException(429, detail, {"Retry-After": str(seconds)})

    def _wait_after(self, seconds: float, burst: float, *account: str) -> float:
        """Adds to what an account has used, and gives how long it must wait to be within its burst again."""
        now = time.monotonic()
        owed = max(0.0, self._busy_until.get(account, now) - now)
        busy_for = min(owed + seconds / self._ease, burst + LONGEST_WAIT_SECONDS)
        self._busy_until[account] = now + busy_for
        return max(0.0, round(busy_for - burst, 6))

    async def pace(self, user: str, kind: str, seconds: float = PACE_SECONDS) -> None:
        if wait := self._wait_after(seconds, BURST * seconds, user, kind):
            await asyncio.sleep(wait + -(time.monotonic() + wait) % GROUP_SECONDS)

    @asynccontextmanager
    async def turn(self, user: str, kind: str) -> AsyncIterator[None]:
        account = BURST_SECONDS / TIME_SHARE, user, kind, "time"
        async with self._turns[user, kind]:
            if wait := self._wait_after(0, *account):
                await asyncio.sleep(wait)
            started = time.monotonic()
            try:
                yield
            finally:
                self._wait_after((time.monotonic() - started) / TIME_SHARE, *account)

    @contextmanager
    def streaming(self, user: str) -> Iterator[None]:
        if self._streams[user] >= MAX_STREAMS:
            raise HTTPException(429, f"A User may have {MAX_STREAMS} streams open at once", {"Retry-After": "1"})
        self._streams[user] += 1
        try:
            yield
        finally:
            self._streams[user] -= 1

    async def allow(self, user: str, sizes: list[int]) -> int:
        """Takes from the daily allowance as many of some messages as fit, from the first on. Says how many."""
        left = (await self._windows.get_window_stats(self._allowance, user)).remaining
        if sizes:
            await self._windows.hit(self._allowance, user, cost=sum(sizes))
        return sum(total <= left for total in accumulate(sizes))

    async def allowance_seconds(self, user: str) -> int:
        """Until the allowance is renewed."""
        return ceil((await self._windows.get_window_stats(self._allowance, user)).reset_time - time.time())

    async def allow_withdrawal(self, subject: str, user: str) -> bool:
        return await self._windows.hit(RateLimitItemPerDay(WITHDRAWAL_TRIES), subject, user)
