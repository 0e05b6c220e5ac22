import asyncio
from decimal import Decimal
from types import NoneType
from typing import get_args, get_type_hints

import asyncpg
import pytest

from linepack import services
from linepack.script import Script
from linepack_cli.admin import provision
from linepack_cli.admin.provision import migrations_of
from linepack_contracts.values import MAX_GBP, MAX_KWH, MAX_NAME_LENGTH, MAX_PRICE
from linepack_machine.failures import Halted, Unavailable
from linepack_machine.state import Change, State
from linepack_market.charges import STANDING_CHARGES, StandingCharge
from linepack_runtime.node import CURSORS
from linepack_runtime.ports import Cursor
from linepack_runtime.postgres import COPY_ROWS, SQL_TYPES, PostgresStorage
from linepack_runtime.service_node import FAILURES
from linepack_sequencer.tables import TABLES
from tests.support.market import parsed
from tests.support.servers import assert_equals_memory, sql


@pytest.fixture(scope="module")
def market(open_market):
    with open_market(replay=True) as running:
        yield running


@pytest.mark.parametrize("service", services.ENGINE)
def test_the_migrations_make_the_tables_that_the_service_declares(market, service):
    settings = market[0].settings
    for table in (
        CURSORS,
        FAILURES,
        *(TABLES if service == "sequencer" else services.RULE_SERVICES[service].all_tables),
    ):
        name = f"{settings.schema_of(service)}.{table.name}"
        columns = """SELECT attname, atttypid::regtype::text, attnotnull FROM pg_attribute
            WHERE attrelid = $1::text::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
        declared = [
            (
                column,
                SQL_TYPES[get_args(hint)[0] if NoneType in get_args(hint) else hint],
                NoneType not in get_args(hint),
            )
            for column, hint in get_type_hints(table.row).items()
        ]
        assert [
            (c, t.replace("timestamp with time zone", "timestamptz"), n) for c, t, n in sql(settings, columns, name)
        ] == declared
        keys = sql(
            settings, "SELECT conkey FROM pg_constraint WHERE conrelid = $1::text::regclass AND contype = 'p'", name
        )
        assert keys == ([(list(range(1, len(table.primary_key) + 1)),)] if table.primary_key else [])


def test_one_services_role_cannot_read_or_add_to_anothers_schema(market):
    settings = market[0].settings
    credit = provision.as_service(settings, "credit")
    assert sql(credit, f"SELECT * FROM {settings.schema_of('credit')}.invoices") == []
    for statement in ("SELECT * FROM {}.bids", "CREATE TABLE {}.mine ()"):
        with pytest.raises(asyncpg.InsufficientPrivilegeError):
            sql(credit, statement.format(settings.schema_of("capacity")))


def test_the_longest_names_and_largest_figures_are_stored_and_read_back_exactly(market):
    stack, client = market
    user, asep, bid_id = (
        "".join(chr(start + n * 97) for n in range(MAX_NAME_LENGTH)) for start in (0x20000, 0x20001, 0x20002)
    )
    awkward = "'); DROP TABLE users; -- \\N \t\n\"{}%s"
    first, second, day = Script("first").at("2099-12-30"), Script("second").at("2099-12-30", "13:00"), "2099-12-31"
    first.send("asep.registered", asep=asep, reserve_price="0")
    first.send("capability.declared", gas_day=day, aseps=[asep], capability_kwh=MAX_KWH)
    first.send("prices.published", gas_day="1900-01-01", sap=-MAX_PRICE, smp_buy=MAX_PRICE, smp_sell=0)
    for name in (user, awkward):
        first.send("user.registered", user=name)
        first.bid("daily_capacity", name, bid_id, MAX_KWH, MAX_PRICE, asep=asep, gas_day=day)
        first.send("flows.reported", user=name, gas_day="1900-01-01", input_kwh=0, output_kwh=MAX_KWH, sold_kwh=MAX_KWH)
        first.send(
            "invoice.issued", user=name, invoice_id=bid_id, month="1900-01", amount_gbp=-MAX_GBP, other_gbp=-MAX_GBP
        )
    second.send("allocation.requested", product="daily_capacity", gas_day=day)
    second.send("settlement.requested", gas_day="1900-01-01")
    for script in (first, second):
        client.settle(client.send_file(script.events(), script.now), stack.require_well)
        for name in ("capacity", "tolerance"):
            stack.children[name].kill()
            stack.children[name].start()
    results = parsed(assert_equals_memory(client))
    assert results.charges("daily_capacity") == dict.fromkeys((user, awkward), "50000000000000000.00")


@pytest.fixture
def probe_settings(servers):
    yield servers.model_copy(update={"market": "probe", "lease_seconds": 2})
    sql(servers, "DROP SCHEMA IF EXISTS probe_credit CASCADE")


@pytest.mark.parametrize("count", [1, COPY_ROWS])
async def test_a_copy_whose_lease_has_been_taken_commits_nothing(probe_settings, count):
    async with PostgresStorage(probe_settings, "credit") as old, PostgresStorage(probe_settings, "credit") as new:
        for storage in (old, new):
            await storage.migrate(migrations_of("credit"))
        assert (await old.take_lease(), await new.take_lease()) == (True, False)
        await asyncio.to_thread(sql, probe_settings, "UPDATE probe_credit.lease SET holder = 'gone'")
        assert await new.take_lease()
        rows = [Cursor("journal", number) for number in range(count)]
        with pytest.raises(Unavailable, match="taken the lease"):
            await old.commit({CURSORS: Change(added=rows)}, [])
        assert await new.rows(CURSORS) == []
        await old.__aexit__()
        moved = [row._replace(next_offset=1) for row in rows]
        await new.commit({CURSORS: Change(added=rows)}, [])
        await new.commit({CURSORS: Change([row.source for row in rows], moved)}, [])
        assert sorted(await new.rows(CURSORS)) == moved


@pytest.mark.parametrize("count", [20, 2 * COPY_ROWS])
async def test_a_scope_that_is_stored_afresh_keeps_its_unchanged_rows_and_spares_its_neighbours(probe_settings, count):
    changing = {"most": count - 2, "few": 3, "none": 0}
    state = State([STANDING_CHARGES], lambda *_: ())

    def put(scope, numbers, amount):
        for number in numbers:
            state.put(STANDING_CHARGES, StandingCharge("kind", "period", scope, "alder", str(number), Decimal(amount)))
        state.keep()

    async with PostgresStorage(probe_settings, "credit") as storage:
        await storage.migrate(migrations_of("tolerance"))
        assert await storage.take_lease()
        for scope in changing:
            put(scope, range(count), 1)
        await storage.commit(state.take_changes(), [])
        for scope, changed in changing.items():
            if changed:
                state.delete(STANDING_CHARGES, state.rows(STANDING_CHARGES, "kind", "period", scope).get("alder", "0"))
                put(scope, [*range(1, changed), count], 2)
        changes = state.take_changes()
        assert changes[STANDING_CHARGES].emptied == {("kind", "period", "most")}
        await storage.commit(changes, [])
        for scope in (("kind", "period", name) for name in changing):
            assert sorted(await storage.rows(STANDING_CHARGES, scope)) == state.rows(STANDING_CHARGES, *scope).all()


async def test_a_schema_from_a_later_release_is_left_alone(probe_settings):
    async with PostgresStorage(probe_settings, "credit") as storage:
        await storage.migrate(migrations_of("credit"))
        later = "INSERT INTO probe_credit.migrations VALUES ('linepack_credit/999_later.sql')"
        await asyncio.to_thread(sql, probe_settings, later)
        with pytest.raises(Halted, match="later release"):
            await storage.migrate(migrations_of("credit"))
