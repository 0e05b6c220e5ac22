import asyncio
from contextlib import suppress
from types import SimpleNamespace

import pytest
from starlette.exceptions import HTTPException

from linepack_gateway import limits as rate_limits
from linepack_gateway.limits import BURST, GROUP_SECONDS, LONGEST_WAIT_SECONDS, Limiter


@pytest.fixture
def waits(monkeypatch):
    """Each wait that is asked for, in seconds, while the clock stands still."""
    noted = []

    async def note(seconds):
        if seconds := round(seconds, 6):
            noted.append(seconds)

    monkeypatch.setattr(rate_limits, "time", SimpleNamespace(monotonic=lambda: 0.0, time=lambda: 0.0))
    monkeypatch.setattr(rate_limits, "asyncio", SimpleNamespace(sleep=note, Lock=asyncio.Lock))
    return noted


async def test_beyond_a_burst_a_users_messages_go_in_groups_and_another_users_are_not(waits):
    limits = Limiter("1000/10 seconds", 1)
    for user in [*["alder"] * (BURST + 60), "birch"]:
        await limits.pace(user, "send")
    assert waits == [0.5] * 50 + [1.0] * 10


async def test_a_burst_of_refusals_is_given_at_once_and_a_flood_of_them_waits_but_only_so_long(waits):
    limits, flood = Limiter("1/hour", 1), 2000
    await limits.spend("alder", "send", 1)
    for _ in range(flood):
        with suppress(HTTPException):
            await limits.spend("alder", "send", 1)
    assert (len(waits), waits[0], max(waits)) == (flood - BURST, GROUP_SECONDS, LONGEST_WAIT_SECONDS)


async def test_after_a_burst_of_work_a_user_waits_for_its_share_of_the_time_and_nobody_else_does(waits):
    limits = Limiter("1000/10 seconds", 1)
    async with limits.turn("alder", "read"):
        rate_limits.time.monotonic = lambda: rate_limits.BURST_SECONDS + 0.5
    for user, kind in (("birch", "read"), ("alder", "send"), ("alder", "read")):
        async with limits.turn(user, kind):
            pass
    assert waits == [0.5 / rate_limits.TIME_SHARE]
