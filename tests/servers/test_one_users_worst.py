"""The gateway's limits on what one User can make it do and keep, on real Postgres."""

import asyncio
import signal
import threading
from unittest.mock import AsyncMock

import pytest

from linepack_gateway import api, limits, sent
from linepack_machine.failures import Unavailable
from linepack_web import credentials
from linepack_web.batching import RequestBatcher
from tests.support.interconnection import PointMarket
from tests.support.market import GWH, Market
from tests.support.portal import portal_of, text_of

DAY = "2000-01-10"
LONG = "\N{FIRE}" * 190


def event(number, message_type, **data):
    return {"id": f"{number} {LONG}", "type": message_type, "data": data}


def notice(number):
    deal = {"transferor": "alder", "transferee": "birch", "direction": "surplus", "quantity_kwh": 1}
    return event(number, "transfer.notified", transfer_id=f"{number}{LONG}", **deal, first_day=DAY, last_day=DAY)


def calling_off(number, attempt=""):
    return event(
        f"off {number}{attempt}", "transfer.cancelled", user="alder", transferor="alder", transfer_id=f"{number}{LONG}"
    )


async def statuses(portal, events):
    await portal.catch_up()
    return [item["status"] for item in (await portal.web.post("/v1/batch", json=events)).json()["items"]]


async def test_beyond_its_daily_allowance_a_user_can_only_withdraw_what_is_live_and_ask_for_answers(servers):
    market = Market(aseps=["Bacton"])
    market.bid("daily_capacity", "alder", "live", GWH, "0.05", asep="Bacton", gas_day=DAY)
    bid = {"product": "daily_capacity", "user": "alder", "gas_day": DAY}
    async with portal_of(servers, market, daily_mb=1) as portal:
        flood = [one for first in (0, 400) for one in await statuses(portal, [*map(notice, range(first, first + 400))])]
        assert (flood == sorted(flood), 500 < flood.count(202) < 600, flood[-1]) == (True, True, 429)
        refused = await portal.web.post("/v1/messages", json=notice(900))
        assert (refused.status_code, "1 MB for the day" in refused.text) == (429, True)
        assert 86_000 < int(refused.headers["Retry-After"]) <= 86_400
        withdrawals = [event(name, "bid.withdrawn", **bid, bid_id=name) for name in ("live", "never placed")]
        assert await statuses(portal, [*withdrawals, calling_off(0), calling_off(900), notice(0)]) == [
            202,
            429,
            202,
            429,
            200,
        ]
        again = [calling_off(1, attempt=f"/{n}") for n in range(limits.WITHDRAWAL_TRIES + 1)]
        assert (await statuses(portal, again)).count(429) == 1
        other = await portal.client("birch")
        assert (await other.post("/v1/messages", json=event(1, "limits.set", user="birch"))).status_code == 202


async def test_pages_of_large_messages_are_cut_by_size_miss_none_and_count_by_their_bytes(servers):
    market = PointMarket()
    for number in range(1, 31):
        market.plan("alder", {f"0.{n:04}": number for n in range(1000 if number % 3 else 1)})
    for _ in range(20):
        market.plan("alder", {f"0.{n:04}": 10**13 for n in range(1000)})
    async with portal_of(servers, market, rate="40/hour") as portal:
        pages = [await portal.web.get("/v1/messages", params={"page": number}) for number in (1, 2, 3)]
        assert [page.status_code for page in pages] == [200, 200, 429]
    async with portal_of(servers, market) as portal:
        pages = [await portal.web.get("/v1/messages", params={"page": number}) for number in (1, 2, 3)]
    assert max(len(page.content) for page in pages) < 1.1 * sent.PAGE_BYTES
    assert [page.json()["more"] for page in pages] == [True, False, False]
    assert len({item["id"] for page in pages for item in page.json()["items"]}) == 50


async def test_each_message_of_a_batch_is_counted_by_its_own_status_and_is_read_off_the_event_loop(
    servers, monkeypatch
):
    threads, read = set(), api._read
    monkeypatch.setattr(api, "_read", lambda *given: (threads.add(threading.current_thread()), read(*given))[1])
    async with portal_of(servers, Market()) as portal:
        await statuses(portal, [notice(1), notice(2), {}])
        await portal.web.post("/v1/messages", json=notice(3))
        portal.app.state.desk.sender._publish = AsyncMock(side_effect=Unavailable("away"))
        await statuses(portal, [notice(4)])
    counted = [
        portal.registry.get_sample_value("linepack_gateway_requests_total", {"kind": "send", "status": status})
        for status in ("200", "202", "400", "503")
    ]
    assert (counted, bool(threads), threading.current_thread() in threads) == ([0, 3, 1, 1], True, False)


async def test_a_table_that_outruns_its_process_is_refused_and_the_next_is_read(servers):
    async with portal_of(servers, Market(aseps=["Bacton"])) as portal:
        await portal.get("/upload")
        ready = portal.app.state.tables.prepare()
        ready.send_signal(signal.SIGSTOP)  # so that the table is waiting when the cap on time would end it
        rows = "product,bid_id,asep,gas_day,quantity_kwh,price", f"daily_capacity,b,Bacton,{DAY},{GWH},0.05"
        slow = asyncio.create_task(portal.upload(*rows))
        while portal.app.state.tables._ready is ready:
            await asyncio.sleep(0.01)
        other = await portal.client("birch")
        assert (await other.post("/v1/messages", json=event(1, "limits.set", user="birch"))).status_code == 202
        ready.kill()
        assert "within the limits on time and memory" in text_of(await slow)
        assert "you pay £500.00" in text_of(await portal.upload(*rows))


async def test_when_postgres_is_silent_nobody_waits_longer_than_the_limit_and_the_next_call_works():
    silent = True

    async def work(items):
        await asyncio.sleep(3600 if silent else 0)
        return items

    batcher = RequestBatcher(work, credentials.QUERY_SECONDS / 100)
    first = asyncio.create_task(batcher("a"))
    await asyncio.sleep(0.01)
    for call in (batcher("b"), first):
        with pytest.raises(TimeoutError):
            await call
    silent = False
    await asyncio.sleep(0.2)
    assert await batcher("c") == ["c"]


async def test_of_several_large_batches_at_once_the_first_is_sent(servers):
    async with portal_of(servers, Market(), rate="100/hour") as portal:
        await portal.catch_up()
        batches = [portal.web.post("/v1/batch", json=[*map(notice, range(n, n + 60))]) for n in (0, 60, 120, 180)]
        assert sorted(reply.status_code for reply in await asyncio.gather(*batches)) == [200, 429, 429, 429]
