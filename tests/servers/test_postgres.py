"""The runtime on a real Postgres, where it depends on how the server or asyncpg behaves."""

import asyncio

import asyncpg
import psutil
import pytest

from linepack_machine.failures import Unavailable
from linepack_runtime.postgres import PostgresStorage
from linepack_runtime.schema import connection_options
from linepack_runtime.settings import Settings
from linepack_runtime.tasks import deadline


async def test_a_standby_leaves_a_live_lease_alone_however_long_the_services_name(unopened):
    name = "a" * 30
    async with PostgresStorage(unopened, name) as first, PostgresStorage(unopened, name) as second:
        await first.migrate({})
        assert (await first.take_lease(), await second.take_lease()) == (True, False)


async def test_a_query_to_a_silent_server_ends_at_its_deadline_and_the_pool_recovers(postgres):
    options = connection_options(Settings.only(postgres=postgres.url()), None)
    async with asyncpg.create_pool(min_size=1, max_size=1, **options) as pool:
        backend = psutil.Process(await pool.fetchval("SELECT pg_backend_pid()"))

        async def ask():
            async with deadline("Postgres", 0.1):
                await pool.fetchval("SELECT 1")

        backend.suspend()
        try:
            with pytest.raises(Unavailable, match="no answer in time"):
                await asyncio.wait_for(asyncio.shield(ask()), 20)
            assert await asyncio.wait_for(pool.fetchval("SELECT 2"), 20) == 2
        finally:
            backend.resume()
