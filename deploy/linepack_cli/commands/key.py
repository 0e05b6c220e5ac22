"""Issue, list and revoke the keys of Users and staff."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import timedelta
from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument, Option, Typer

from linepack.errors import BadInput, Problem
from linepack.services import CONSOLE, GATEWAY
from linepack_cli.admin.keys import with_credentials
from linepack_cli.running.connection import client_settings
from linepack_cli.terminal.options import DATA, Data
from linepack_cli.terminal.output import print_table, say, warn
from linepack_contracts.values import MAX_NAME_LENGTH
from linepack_domain.basis import show_gbp
from linepack_runtime.settings import Settings
from linepack_views.register import users
from linepack_views.units import uk_time
from linepack_views.views import MarketState
from linepack_web.credentials import KEY_PREFIX, Caller, Credentials, Key, Role, is_user_name, read_gbp

COPY_SECONDS = 10
Done = TypeVar("Done")

command = Typer(no_args_is_help=True, rich_markup_mode=None)


def _at_sites(data: Path, work: Callable[[Credentials], Awaitable[Done]], user: object, staff: object) -> list[Done]:
    """At the site that is asked for, or else at each that this login may use."""
    settings = given if (given := Settings()).postgres else client_settings(data)
    done, problems = [], []
    for site in [GATEWAY] if user else [CONSOLE] if staff else [GATEWAY, CONSOLE]:
        try:
            done.append(with_credentials(settings, work, site))
        except Problem as problem:
            problems.append(problem)
    if not done:
        raise problems[0]
    return done


@command.command()
def issue(
    user: Annotated[str | None, Option(help="A User's registered name, for the gateway.")] = None,
    staff: Annotated[str | None, Option(help="The name of a member of staff, for the console.")] = None,
    role: Annotated[Role | None, Option(help="What they may do. An approver is an operator too.")] = None,
    days: Annotated[int, Option(min=1, max=3660, help="How long it lasts.")] = 90,
    read_only: Annotated[bool, Option("--read-only", help="It can read the User's results, and send nothing.")] = False,
    label: Annotated[str | None, Option(help="Who or what will use it. The User sees it beside all it sends.")] = None,
    max_cost: Annotated[str | None, Option(metavar="GBP", help="The most for a message. It cannot set limits.")] = None,
    data: Data = DATA,
) -> None:
    """Print a new key. It is stored only as a hash, so it cannot be shown again."""
    if not (holder := user or staff) or (user and (staff or role)) or (staff and (not role or read_only or max_cost)):
        raise BadInput("Give --user, or else --staff and --role. Only a User's key has --read-only or --max-cost.")
    for option, name in (("--user", user), ("--staff", staff), ("--label", label)):
        if name is not None and not is_user_name(name):
            raise BadInput(f"{option}: must be 1 to {MAX_NAME_LENGTH} printable characters.")
    try:
        max_cost_gbp = None if max_cost is None else read_gbp(max_cost)
    except ValueError:
        raise BadInput("--max-cost: must be a sum in pounds, such as 50000 or 2500.50.") from None

    async def issue_key(stored: Credentials) -> None:
        is_known = staff or await users(await MarketState(stored.database).views(), user)
        caller = Caller(holder, read_only, label=label, max_cost_gbp=max_cost_gbp, role=role)
        secret, key = await stored.issue(caller, timedelta(days=days))
        say(secret)
        warn(f"Key {key.id} is for {holder}, until {uk_time(key.expires_at)}.")
        if not is_known:
            warn(f'No User "{user}" is registered yet. Its messages will be rejected until one is.')

    _at_sites(data, issue_key, user, staff)


def _row(key: Key) -> tuple[object, ...]:
    may = key.role or ("read" if key.read_only else "send and read")
    state = f"revoked {uk_time(key.revoked_at)}" if key.revoked_at else key.state
    most = None if key.max_cost_gbp is None else show_gbp(key.max_cost_gbp)
    return key.id, key.user, may, uk_time(key.issued_at), uk_time(key.expires_at), state, key.label, most


@command.command("list")
def list_keys(
    user: Annotated[str | None, Option(help="Only this User's.")] = None,
    staff: Annotated[bool, Option("--staff", help="Only those of staff.")] = False,
    data: Data = DATA,
) -> None:
    """Show whose each key is, and whether it is in force."""
    keys = [key for its in _at_sites(data, lambda stored: stored.keys(user), user, staff) for key in its]
    print_table("Keys", ("Id", "Whose", "May", "Issued", "Expires", "State", "Label", "Most"), [*map(_row, keys)])


@command.command()
def revoke(
    key: Annotated[str | None, Argument(help="A key's id, from `linepack key list`, or the key itself.")] = None,
    user: Annotated[str | None, Option(help="Revoke all of this User's keys, and sign out its browsers.")] = None,
    staff: Annotated[str | None, Option(help="The same for a member of staff, however they sign in.")] = None,
    data: Data = DATA,
) -> None:
    """End a key at once, with the browsers that signed in by it."""
    if [key, user, staff].count(None) != 2:
        raise BadInput("Give one of a key's id, --user and --staff.")
    key_id = key and key.strip().removeprefix(KEY_PREFIX).partition("_")[0]

    async def revoked(stored: Credentials) -> tuple[int, int, bool]:
        """Also says whether the site has copied the revocation to Kafka."""
        keys, sessions = await stored.revoke(key_id, user or staff)
        for _ in range(10 * COPY_SECONDS):
            if not await stored.database.fetchval("SELECT EXISTS (SELECT FROM revocations)"):
                return keys, sessions, True
            await asyncio.sleep(0.1)
        return keys, sessions, False

    keys, sessions, is_copied = max(_at_sites(data, revoked, user, staff))
    if not keys + sessions:
        whose = "with that id" if key else f"for {user or staff}"
        raise Problem(f"There is no key {whose}. `linepack key list` shows them all.")
    say(f"Revoked {keys} key(s), and signed out {sessions} browser(s).")
    if not is_copied:
        warn("This is not on Kafka yet. Until its site runs, a restore of Postgres would undo it.")
