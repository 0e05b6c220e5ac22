from types import SimpleNamespace

from linepack_gateway import allowances
from linepack_gateway.allowances import BURST, PACE_SECONDS, Allowances


async def test_beyond_a_burst_a_users_messages_are_spaced_out_and_another_users_are_not(monkeypatch):
    waits, limits = [], Allowances("1000/second")

    async def note(seconds):
        waits.append(round(seconds / PACE_SECONDS))

    monkeypatch.setattr(allowances, "time", SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(allowances, "asyncio", SimpleNamespace(sleep=note))
    for user in [*["alder"] * (BURST + 3), "birch"]:
        await limits.pace(user)
    assert [wait for wait in waits if wait] == [1, 2, 3]
