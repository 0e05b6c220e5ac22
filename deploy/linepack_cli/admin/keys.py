"""Access to the gateway's and the console's keys from a command."""

from collections.abc import Awaitable, Callable, Iterable
from typing import TypeVar

import asyncpg

from linepack import services
from linepack.errors import Problem
from linepack_cli.running.database import Database, Unreadable
from linepack_domain.calendar import DAY
from linepack_runtime.settings import Settings
from linepack_web.credentials import Caller, Credentials, Role

_Returned = TypeVar("_Returned")


def with_credentials(settings: Settings, work: Callable[[Credentials], Awaitable[_Returned]], site: str) -> _Returned:
    """Runs `work` on a site's stored keys. `settings` reach Postgres as that site, or as an administrator."""
    try:
        with Database(settings) as database:
            return database.within(site, lambda connection: work(Credentials(connection)))
    except Unreadable as error:
        if isinstance(error.__cause__, asyncpg.UndefinedTableError | asyncpg.UndefinedColumnError):
            cause = f"has not yet made or upgraded its tables in {settings.schema_of(site)}"
            raise Problem(f"The {site} {cause}, or this login may not use them.") from None
        raise Problem(f"{error}. Is Linepack running? Start it with `linepack up`.") from None


def keys_for(admin: Settings, names: Iterable[str], role: Role | None = None, *, sends: bool = True) -> dict[str, str]:
    """A key for each User, or for staff in a `role`, that lasts a day, for a market that is thrown away."""

    async def issue(stored: Credentials) -> dict[str, str]:
        return {name: (await stored.issue(Caller(name, not sends, role=role), DAY))[0] for name in names}

    return with_credentials(admin, issue, services.CONSOLE if role else services.GATEWAY)
