"""What pages, questions and audits cost in a market with a long history, and in one with a tenth of it."""

import json
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path

from linepack.script import Script
from linepack.services import CONSOLE, GATEWAY
from linepack_cli.admin.keys import keys_for
from linepack_cli.bench import markets
from linepack_cli.bench.figures import THE_SAME, Figure, compare, in_turns, median_ratio, run_command
from linepack_cli.bench.servers import Market, throwaway_servers
from linepack_domain.calendar import DAY, month_of
from linepack_views.projector import TOPICS
from linepack_web.batching import SPACING_SECONDS

FIRST_DAY = date(2001, 1, 2)
SHORT = [FIRST_DAY + number * DAY for number in range(5)]
# The later Days are in later months, so that January's statement stays the same.
LONG = [*SHORT, *(FIRST_DAY + number * DAY for number in range(33, 78))]
# Both markets are audited and then play this Day, which a nightly audit has to prove.
LAST_DAY = LONG[-1] + DAY
ROUTES = (
    *("me", "limits", "openings", "bids", "credit", "messages?limit=100"),
    *(f"holdings?gas_day={LAST_DAY}", f"tolerance?gas_day={LAST_DAY}", f"statement?month={month_of(FIRST_DAY)}"),
)
AGAINST = "a tenth of the history"


class _History:
    """On each Day every User bids at every ASEP, and a Day is settled."""

    def __init__(self, market: Market, names: list[str], days: Sequence[date], folder: Path) -> None:
        self._market = market
        self._names = names
        self._command = partial(run_command, settings=market.settings)
        self._checkpoint, self._journal = (folder / f"{market.settings.market}.{end}" for end in ("audit", "jsonl"))
        self._keys = {GATEWAY: keys_for(market.settings, names[:1])[names[0]]}
        self._keys[CONSOLE] = keys_for(market.settings, ["bench"], "operator")["bench"]
        market.play(markets.register(Script("setup").at("2000-12-01"), names))
        for day in days:
            self._play(day)
        self._command("audit", "--checkpoint", self._checkpoint)
        self._play(LAST_DAY)
        market.require_no_rejection()
        for site in self._keys:
            market.client.await_service(site, market.client.ends(TOPICS), market.stack.require_well)

    def _play(self, day: date) -> None:
        script, names = Script(f"history/{day}"), self._names
        markets.settled_day(script, names, day - 2 * DAY)
        self._market.play(markets.auctioned_day(script, names, day, 1, len(names) * markets.GWH // 2))

    def read(self, path: str, body: bytes | None = None, has: str = "") -> float:
        """It first lets the site's round of checks pass, as a wait for that would hide a slower query."""
        site = GATEWAY if path.startswith("/v1/") else CONSOLE
        time.sleep(SPACING_SECONDS)
        return self._market.time_of(site, self._keys[site], path, body, has)

    def propose(self) -> float:
        """A correction to a settled Day's flows, which moves enough money to wait for a second person."""
        flows = {"user": self._names[0], "gas_day": str(LAST_DAY - 2 * DAY), "input_kwh": 0}
        message = {"type": "flows.reported", "data": flows | {"output_kwh": time.time_ns() // 10**9}}
        return self.read("/api/proposals", json.dumps({"messages": [message]}).encode(), has='"status":"pending"')

    def statement(self) -> float:
        return self._command("statement", "--month", month_of(FIRST_DAY), "--user", self._names[0]).seconds

    def nightly_audit(self) -> float:
        """It goes on from a copy of the checkpoint, so that each run has the same work to do."""
        copy = shutil.copy(self._checkpoint, self._checkpoint.with_suffix(".copy"))
        os.sync()  # or the audit would wait for the copy to reach the disk
        return self._command("audit", "--checkpoint", copy, lines=4).seconds

    def audit_mb(self) -> float:
        """The memory of a whole audit, which also writes the journal out for `replay`."""
        return self._command("audit", "--export", self._journal).peak_mb

    def audit(self) -> float:
        return self._command("audit", lines=2).seconds

    def replay(self) -> float:
        return run_command("replay", self._journal).seconds


def measure(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    with throwaway_servers() as servers:
        market = partial(servers.market, CONSOLE, GATEWAY, replay=True, gateway_rate="100000/second")
        with market() as older, market() as newer:
            long, short = _History(older, names, LONG, servers.folder), _History(newer, names, SHORT, servers.folder)

            def growth(rounds: int, work: Callable[..., float], *given: str) -> list[tuple[float, ...]]:
                return in_turns(rounds, scale, partial(work, long, *given), partial(work, short, *given))

            for one, days in ((short, SHORT), (long, LONG)):
                pages = in_turns(21, scale, partial(one.read, "/"), partial(one.read, "/day"))
                yield compare(f"Today, after {len(days)} Days", "the Day page", pages, 2)
            routes = {route: growth(21, _History.read, f"/v1/{route}") for route in ROUTES}
            worst = max(routes, key=lambda route: median_ratio(*routes[route]))
            yield compare(f"The worst of {len(routes)} reads of state, /v1/{worst}", AGAINST, routes[worst], THE_SAME)
            yield compare("A proposal through the API", AGAINST, growth(5, _History.propose), THE_SAME)
            yield compare("`statement` for a User's month", AGAINST, growth(5, _History.statement), THE_SAME)
            yield compare("A nightly audit", AGAINST, growth(3, _History.nightly_audit), THE_SAME)
            yield compare("Memory of a whole audit", AGAINST, growth(1, _History.audit_mb), THE_SAME, "MB")
            work = f"A whole audit, after {len(LONG) * len(names) * len(markets.ASEPS):,} bids"
            yield compare(work, "a replay of its journal", in_turns(1, scale, long.audit, long.replay), 1.5)
            sizes = [older.peak_mb()], [newer.peak_mb()]
            yield compare("Memory of the largest service", AGAINST, sizes, THE_SAME, "MB")
