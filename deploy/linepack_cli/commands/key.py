"""Keys for the gateway, where there is no identity provider."""

import asyncio
from datetime import timedelta
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from linepack.errors import BadInput, Problem
from linepack_cli.admin.keys import with_credentials
from linepack_cli.running.connection import client_settings
from linepack_cli.terminal.options import DATA, Data
from linepack_cli.terminal.output import plain, print_table, stderr, stdout
from linepack_contracts.values import MAX_NAME_LENGTH
from linepack_domain.basis import show_gbp
from linepack_runtime.settings import Settings
from linepack_views.market_state import MarketState
from linepack_views.units import uk_time
from linepack_web.credentials import KEY_PREFIX, Credentials, Key, is_user_name, read_gbp

COPY_SECONDS = 10

command = Typer(help="Issue, list and revoke Users' keys for the gateway.", no_args_is_help=True, rich_markup_mode=None)


def _settings(data: Path) -> Settings:
    return given if (given := Settings()).postgres else client_settings(data)


@command.command()
def issue(
    user: Annotated[str, Option(help="The User's registered name.")],
    days: Annotated[int, Option(min=1, max=3660, help="How long it lasts.")] = 90,
    read_only: Annotated[bool, Option("--read-only", help="It can read the User's results, and send nothing.")] = False,
    label: Annotated[str | None, Option(help="Who or what will use it. The User sees it beside all it sends.")] = None,
    max_cost: Annotated[
        str | None, Option(metavar="POUNDS", help="The most that one message may cost. It cannot then set limits.")
    ] = None,
    data: Data = DATA,
) -> None:
    """Print a new key. It is stored only as a hash, so it cannot be shown again."""
    for option, name in (("--user", user), ("--label", label)):
        if name is not None and not is_user_name(name):
            raise BadInput(f"{option}: must be 1 to {MAX_NAME_LENGTH} printable characters.")
    try:
        max_cost_gbp = None if max_cost is None else read_gbp(max_cost)
    except ValueError:
        raise BadInput("--max-cost: must be a sum in pounds, such as 50000 or 2500.50.") from None

    async def issued(stored: Credentials) -> tuple[str, Key, bool]:
        registered = await MarketState(stored.database, replays=False).users(user)
        lifetime = timedelta(days=days)
        secret, key = await stored.issue(user, lifetime, read_only=read_only, label=label, max_cost_gbp=max_cost_gbp)
        return secret, key, bool(registered)

    secret, key, registered = with_credentials(_settings(data), issued)
    print(secret)
    stderr.print(f"Key {key.id} is for {user}, until {uk_time(key.expires_at)}.")
    if not registered:
        stderr.print(f'No User "{user}" is registered yet. Its messages will be rejected until one is.')


def _row(key: Key) -> tuple[str, ...]:
    return (
        key.id,
        key.user,
        "read" if key.read_only else "send and read",
        uk_time(key.issued_at),
        uk_time(key.expires_at),
        f"revoked {uk_time(key.revoked_at)}" if key.revoked_at else key.state,
        key.label or "",
        "" if key.max_cost_gbp is None else show_gbp(key.max_cost_gbp),
    )


@command.command("list")
def list_keys(user: Annotated[str | None, Option(help="Only this User's.")] = None, data: Data = DATA) -> None:
    """Show whose each key is, and whether it is in force."""
    keys = with_credentials(_settings(data), lambda stored: stored.keys(user))
    print_table("Keys", ("Id", "User", "May", "Issued", "Expires", "State", "Label", "Most"), [*map(_row, keys)])


@command.command()
def revoke(
    key: Annotated[str | None, Argument(help="A key's id, from `linepack key list`, or the key itself.")] = None,
    user: Annotated[str | None, Option(help="Revoke all of this User's keys, and sign out its browsers.")] = None,
    data: Data = DATA,
) -> None:
    """End a key at once, with the browsers that signed in by it."""
    if (key is None) == (user is None):
        raise BadInput("Give either a key's id or --user.")
    key_id = key and key.strip().removeprefix(KEY_PREFIX).partition("_")[0]

    async def revoked(stored: Credentials) -> tuple[int, int, bool]:
        """Also says whether a gateway has copied the revocation to Kafka."""
        keys, sessions = await stored.revoke(key_id, user)
        for _ in range(10 * COPY_SECONDS):
            if not await stored.database.fetchval("SELECT EXISTS (SELECT FROM revocations)"):
                return keys, sessions, True
            await asyncio.sleep(0.1)
        return keys, sessions, False

    keys, sessions, is_copied = with_credentials(_settings(data), revoked)
    if not keys + sessions:
        whose = f"for the User {plain(user)}" if user else "with that id"
        raise Problem(f"There is no key {whose}. `linepack key list` shows them all.")
    stdout.print(f"Revoked {keys} key(s), and signed out {sessions} browser(s).")
    if not is_copied:
        stderr.print("No gateway has copied this to Kafka yet. Until one runs, a restore of Postgres would undo it.")
