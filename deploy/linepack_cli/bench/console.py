"""The console's pages, over a market that has had a national-size period."""

import time
from collections.abc import Iterator
from functools import partial

import httpx

from linepack.services import CONSOLE
from linepack_cli.bench.figures import Figure, seconds, timed
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.stack import Stack


def measure_pages(stack: Stack, user: str) -> Iterator[Figure]:
    port = stack.add_console()
    assert stack.settings.console_token
    token = {"Authorization": f"Bearer {stack.settings.console_token.get_secret_value()}"}
    with httpx.Client(base_url=f"http://{LOOPBACK}:{port}", headers=token, timeout=60, trust_env=False) as web:
        while web.get("/api/operations").json()["lag"].get(CONSOLE, 1):
            stack.require_well()
            time.sleep(1)
        run = web.get("/api/auctions?product=daily_capacity").json()["items"][0]
        bid = web.get(f"/api/auctions/{run['id']}").json()["bids"]["items"][0]
        theirs = httpx.QueryParams(name=user, month=run["month"])
        paths = [
            "/day",
            "/auctions",
            f"/auctions/{run['id']}",
            f"/auctions/{run['id']}?page=79",
            "/users",
            "/operations",
            "/book",
            "/register",
            f"/holdings?gas_day={run['data']['gas_day']}",
        ]
        paths += [f"/user?{theirs}", f"/statement?{theirs}&page=4", f"/bids?{theirs}&page=9", f"/explain/{bid['id']}"]
        taken = {path: seconds(partial(lambda path: web.get(path).raise_for_status(), path)) for path in paths}
    slowest = max(taken, key=taken.__getitem__)
    name = httpx.URL(slowest).path.split("/")[1]
    yield timed(f"Console: the slowest of {len(paths)} pages after that period (/{name})", taken[slowest])
