"""Postgres plans from statistics that can be a minute old, and a flood of bids or a period takes only seconds."""

import json
from contextlib import asynccontextmanager
from datetime import date, time
from functools import cache
from itertools import product

import pytest

from linepack import memory
from linepack.script import Script
from linepack_cli.bench import markets
from linepack_domain.calendar import DAY, month_of, on_date
from linepack_gateway.mailbox import _JOURNALLED, Mailbox
from linepack_gateway.screening import ScreeningStore
from linepack_runtime import journal
from linepack_views.projections import PROJECTIONS
from linepack_views.store import Store
from tests.support.crawler import operations
from tests.support.read_side import NO_MOVE, Gateway, client_of, console_app, new_schema, records_of, showing_market

GAS_DAY, USERS, BIDS_EACH = date(2001, 1, 15), markets.users(0.04), 5
STAGES = ("nothing", "the first entries", "their answers", "the bids", "the bids' answers", "the request", "the period")


@cache
def stages():
    """The records that each stage adds."""
    script = Script("plans").at(GAS_DAY - DAY)
    script.send("parameters.set", edition=2)
    markets.register(script, USERS)
    bids_start = len(script.events()) + 1  # the sequencer adds a first entry of its own
    markets.pools(script, USERS, GAS_DAY, BIDS_EACH)
    for day in (GAS_DAY, GAS_DAY + DAY):
        markets.daily_bids(script, USERS, day, BIDS_EACH)
    for user, asep in product(USERS, markets.ASEPS):
        bid = {"product": "daily_capacity", "user": user, "bid_id": f"{asep}/0", "gas_day": GAS_DAY}
        script.send("bid.amended", **bid, quantity_kwh=markets.GWH, price="0.0200")
        for name in (user, "nobody"):
            script.send("nomination.submitted", user=name, asep=asep, gas_day=GAS_DAY, quantity_kwh=1)
        days = {"first_day": GAS_DAY, "last_day": GAS_DAY, "transferee": USERS[USERS.index(user) - 1]}
        script.send("capacity_transfer.notified", transferor=user, transfer_id=asep, asep=asep, quantity_kwh=1, **days)
    script.at(GAS_DAY - DAY, "13:00").send("allocation.requested", product="daily_capacity", gas_day=GAS_DAY)
    entries, market, added = list(memory.sequence(script.events())), showing_market(), [[]]
    for part in (entries[:bids_start], entries[bids_start:-1], entries[-1:]):
        added += [[journal.entry_record(one) for one in part], [result for one in part for result in market.apply(one)]]
        added[-1] += [record for machine in market.machines.values() for record in machine.shown(part[-1].position)]
    return added


def rows_read(plan):
    each = plan["Actual Rows"] + sum(count for name, count in plan.items() if name.startswith("Rows Removed"))
    return plan["Actual Loops"] * max(each, 1) + sum(map(rows_read, plan.get("Plans", ())))


class Counting:
    """Stands in for a pool, and notes how many rows each query's plan handled."""

    def __init__(self, pool):
        self.pool, self.read = pool, {}

    async def fetch(self, query, *values):
        (explained,) = json.loads(await self.pool.fetchval(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}", *values))
        self.read[query] = max(self.read.get(query, 0), rows_read(explained["Plan"]))
        return await self.pool.fetch(query, *values)

    async def fetchval(self, query, *values):
        return next((row[0] for row in await self.fetch(query, *values)), None)


@asynccontextmanager
async def stored(servers, service, analysed_after):
    async with new_schema(servers, service) as pool:
        store = ScreeningStore(pool, "", Mailbox(pool)) if service == "gateway" else Store(pool, "")
        tables = [one.table for one in PROJECTIONS] + ["states"] + ["deliveries"] * (service == "gateway")
        for table in tables:
            await pool.execute(f"ALTER TABLE {table} SET (autovacuum_enabled = off)")
        for stage, records in zip(STAGES, stages(), strict=True):
            if records:
                assert await store.save(records, NO_MOVE) == []
            if stage == analysed_after:
                await pool.execute(f"ANALYZE {', '.join(tables)}")
        counting = Counting(pool)
        yield pool, counting
    most = 5 * sum(map(len, stages()))
    assert {query: read for query, read in counting.read.items() if read > most} == {}


@pytest.mark.parametrize("analysed_after", ["never", *STAGES])
async def test_no_page_of_the_console_reads_a_table_over_and_over_however_old_the_statistics(servers, analysed_after):
    async with stored(servers, "console", analysed_after) as (_, counting):
        month = month_of(GAS_DAY)
        web = client_of(console_app(counting))

        async def read(path, **query):
            return (await web.get(f"/api/{path}", params=query)).raise_for_status().json()

        for whose in ({}, {"name": USERS[0]}):
            assert (await read("book", **whose))["more"]
            assert (await read("holdings", gas_day=GAS_DAY, **whose))["items"]
            assert (await read("transfers", **whose))["items"]
        assert len((await read("register"))["users"]) == len(USERS)
        run = await read(f"auctions/{(await read('auctions', product='daily_capacity'))['items'][0]['id']}")
        assert (await read(f"explain/{run['bids']['items'][0]['id']}"))["related"]
        await read("day")
        await read("user", name=USERS[0], month=month)
        assert (await read("statement", name=USERS[0], month=month))["items"]
        await read("bids", name=USERS[0], month=month, page=2)


async def read_as_a_user(gateway, today):
    """The first page of each route that needs no more than a month or a Day."""
    gateway.market.now = on_date(today, time(12))
    client = await gateway.client(USERS[0])
    for route in operations(gateway.app, "get"):
        takes = {parameter["name"] for parameter in route.parameters}
        query = {"month": month_of(today), "gas_day": today + DAY, "limit": 20}
        if "{" not in route.path:
            reply = await client.get(route.path, params={name: query[name] for name in query if name in takes})
            assert reply.status_code < 500
    return client


@pytest.mark.parametrize("analysed_after", ["never", "their answers", "the bids"])
async def test_no_route_of_the_gateway_reads_a_table_over_and_over_either(servers, analysed_after):
    async with stored(servers, "gateway", analysed_after) as (pool, counting):
        await read_as_a_user(Gateway(pool, counting), GAS_DAY - DAY)
        latest = await pool.fetchval("SELECT ARRAY(SELECT identity FROM entries ORDER BY position DESC LIMIT 200)")
        assert len(await counting.fetch(_JOURNALLED, latest)) == 200


def history(months):
    """A Day in each month on which two Users do a little of everything, and then bids for the next."""
    script, users, asep = Script("history").at("2000-12-01"), USERS[:2], markets.ASEPS[0]
    markets.register(script, users)
    for number in range(-months, 1):
        day = date(2010 + number // 12, number % 12 + 1, 15)
        for place in markets.ASEPS[:10]:
            script.at(day - DAY).send("capability.declared", gas_day=day, aseps=[place], capability_kwh=markets.GWH)
        for user, other in (users, users[::-1]):
            script.send("limits.set", user=user, max_price="1")
            script.send("security.lodged", user=user, secured_limit_gbp=1000)
            script.send("holding.registered", user=user, asep=asep, month=month_of(day), quantity_kwh=markets.GWH)
            script.send("nomination.submitted", user=user, asep=asep, gas_day=day, quantity_kwh=1)
            for n in range(10):
                script.bid("daily_capacity", user, str(n), markets.GWH, f"0.0{n}", asep=markets.ASEPS[n], gas_day=day)
                deal = {"transfer_id": f"{day}/{n}", "transferor": user, "transferee": other, "asep": asep}
                for step in ("notified", "confirmed")[: 1 + n % 2]:
                    script.send(f"capacity_transfer.{step}", **deal, quantity_kwh=1, first_day=day, last_day=day)
        if number:
            script.at(day - DAY, "13:00").send("allocation.requested", product="daily_capacity", gas_day=day)
            markets.settled_day(script, users, day)
    return records_of(memory.sequence(script.events()))


async def test_a_users_pages_read_no_more_rows_at_ten_times_the_history(servers):
    read = []
    for months in (6, 60):
        # With pages free of cost, Postgres takes the plan that reads the fewest rows, as it does for a large table.
        async with new_schema(servers, "gateway", seq_page_cost="0", random_page_cost="0") as pool:
            gateway = Gateway(pool, counting := Counting(pool))
            await gateway.store(history(months))
            await pool.execute(f"ANALYZE deliveries, states, {', '.join(one.table for one in PROJECTIONS)}")
            await read_as_a_user(gateway, date(2010, 1, 14))
            read.append(counting.read)
    short, long = read
    assert len(short) > 15
    grown = {query: (short[query], rows) for query, rows in long.items() if rows > 1.25 * short[query] + 25}
    assert [query for query in grown if "FROM user_months" not in query] == [], grown  # a page lists every month
