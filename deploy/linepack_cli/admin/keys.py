"""Access to the gateway's and the console's keys from a command."""

from collections.abc import Awaitable, Callable, Iterable
from datetime import timedelta
from functools import partial
from typing import TypeVar

import asyncpg

from linepack import services
from linepack.errors import Problem
from linepack_cli.running.database import POSTGRES_ERRORS, postgres_url, with_connection
from linepack_runtime.settings import Settings
from linepack_web.credentials import Credentials, Role

_Returned = TypeVar("_Returned")


def with_credentials(
    settings: Settings, work: Callable[[Credentials], Awaitable[_Returned]], site: str = services.GATEWAY
) -> _Returned:
    """Runs `work` on a site's stored keys. `settings` reach Postgres as that site, or as an administrator."""
    postgres_url(settings)
    try:
        return with_connection(settings, site, lambda connection: work(Credentials(connection)))
    except (asyncpg.UndefinedTableError, asyncpg.UndefinedColumnError):
        schema = settings.schema_of(site)
        raise Problem(
            f"The {site} has not yet made or upgraded its tables in {schema}, or this login may not use them."
        ) from None
    except POSTGRES_ERRORS as error:
        raise Problem(f"Postgres: {error}. Is Linepack running? Start it with `linepack up`.") from None


def keys_for(settings: Settings, users: Iterable[str], *, read_only: bool = False) -> dict[str, str]:
    """A key for each User that lasts a day, for a market that is thrown away."""

    async def issue(stored: Credentials) -> dict[str, str]:
        return {user: (await stored.issue(user, timedelta(days=1), read_only=read_only))[0] for user in users}

    return with_credentials(settings, issue)


def staff_key(settings: Settings, name: str, role: Role) -> str:
    """The same for a member of staff."""
    issue = partial(Credentials.issue, user=name, lifetime=timedelta(days=1), read_only=False, role=role)
    return with_credentials(settings, issue, services.CONSOLE)[0]
