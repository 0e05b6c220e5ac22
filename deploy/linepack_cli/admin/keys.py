"""Access to the gateway's and the console's keys from a command."""

from collections.abc import Awaitable, Callable, Iterable
from datetime import timedelta
from functools import partial
from typing import TypeVar

import asyncpg

from linepack import services
from linepack.errors import Problem
from linepack_cli.running.database import Database, Unreadable
from linepack_runtime.settings import Settings
from linepack_web.credentials import Credentials, Role

_Returned = TypeVar("_Returned")


def with_credentials(
    settings: Settings, work: Callable[[Credentials], Awaitable[_Returned]], site: str = services.GATEWAY
) -> _Returned:
    """Runs `work` on a site's stored keys. `settings` reach Postgres as that site, or as an administrator."""
    try:
        with Database(settings) as database:
            return database.within(site, lambda connection: work(Credentials(connection)))
    except Unreadable as error:
        if isinstance(error.__cause__, asyncpg.UndefinedTableError | asyncpg.UndefinedColumnError):
            cause = f"has not yet made or upgraded its tables in {settings.schema_of(site)}"
            raise Problem(f"The {site} {cause}, or this login may not use them.") from None
        raise Problem(f"{error}. Is Linepack running? Start it with `linepack up`.") from None


def keys_for(settings: Settings, users: Iterable[str], *, read_only: bool = False) -> dict[str, str]:
    """A key for each User that lasts a day, for a market that is thrown away."""

    async def issue(stored: Credentials) -> dict[str, str]:
        return {user: (await stored.issue(user, timedelta(days=1), read_only=read_only))[0] for user in users}

    return with_credentials(settings, issue)


def staff_key(settings: Settings, name: str, role: Role) -> str:
    """The same for a member of staff."""
    issue = partial(Credentials.issue, user=name, lifetime=timedelta(days=1), read_only=False, role=role)
    return with_credentials(settings, issue, services.CONSOLE)[0]
