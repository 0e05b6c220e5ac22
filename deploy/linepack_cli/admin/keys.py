"""Access to the gateway's keys from a command."""

from collections.abc import Awaitable, Callable, Iterable
from datetime import timedelta
from typing import TypeVar

import asyncpg

from linepack import services
from linepack.errors import Problem
from linepack_cli.running.database import POSTGRES_ERRORS, postgres_url, with_connection
from linepack_runtime.settings import Settings
from linepack_web.credentials import Credentials

_Returned = TypeVar("_Returned")


def with_credentials(settings: Settings, work: Callable[[Credentials], Awaitable[_Returned]]) -> _Returned:
    """Runs `work` on the stored keys. `settings` reach Postgres as the gateway, or as an administrator."""
    postgres_url(settings)
    try:
        return with_connection(settings, services.GATEWAY, lambda connection: work(Credentials(connection)))
    except (asyncpg.UndefinedTableError, asyncpg.UndefinedColumnError):
        schema = settings.schema_of(services.GATEWAY)
        raise Problem(
            f"The gateway has not yet made or upgraded its tables in {schema}, or this login may not use them."
        ) from None
    except POSTGRES_ERRORS as error:
        raise Problem(f"Postgres: {error}. Is Linepack running? Start it with `linepack up`.") from None


def keys_for(settings: Settings, users: Iterable[str], *, read_only: bool = False) -> dict[str, str]:
    """A key for each User that lasts a day, for a market that is thrown away."""

    async def issue(stored: Credentials) -> dict[str, str]:
        return {user: (await stored.issue(user, timedelta(days=1), read_only=read_only))[0] for user in users}

    return with_credentials(settings, issue)
