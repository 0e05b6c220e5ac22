"""Postgres fails over to a copy that lacks its last commits, and the console and the gateway meet no error."""

import json

from pydantic import SecretStr

from linepack import services
from linepack_views.store import WENT_BACK
from tests.support.failover import Standby, between_queries
from tests.support.gateway import Caller, ask_console, set_up
from tests.support.market import parsed
from tests.support.privacy import shown_ids
from tests.support.servers import eventually, linepack, sql

READERS = (services.CONSOLE, services.GATEWAY)


def ids(events):
    return [event["id"] for event in events]


def test_every_user_still_gets_every_result_and_an_old_cursor_works_or_gets_410(open_market, postgres, tmp_path):
    own = {"postgres": SecretStr(postgres.url()), "gateway_answer_seconds": 60}
    with open_market(services.ALL, **own) as (stack, client):
        set_up(stack, client, ["alder", "birch"])
        alder, birch = Caller(stack, "alder"), Caller(stack, "birch")
        alder.bid("kept")
        _, kept_cursor = alder.results()
        dismissed = Caller(stack, "alder").sign_in()
        standby = Standby(postgres, tmp_path / "postgres", tmp_path / "standby")
        lost = alder.bid("lost", "resent").json()
        birch.bid("also lost")
        _, lost_cursor = alder.results()
        assert linepack("key", "revoke", dismissed.key, settings=stack.settings).stderr == ""

        def book():
            return {bid["bid_id"] for bid in ask_console(stack, "/api/book").json()["items"]}

        eventually(lambda: len(book()) == 3)
        with between_queries(stack, postgres, *READERS):
            logged = {name: len(stack.children[name].log.read_text().splitlines()) for name in READERS}
            standby.take_over()
            revoked = f"SELECT count(revoked_at) FROM {stack.settings.schema_of('gateway')}.keys"
            assert sql(stack.settings, revoked) == [(0,)]

        assert (dismissed.get("/v1/me").status_code, dismissed.get("/").status_code) == (401, 303)
        eventually(lambda: sql(stack.settings, revoked) == [(1,)])
        published = parsed(client.values())
        for caller in (alder, birch):
            wanted = sorted(shown_ids(published, caller.user).values())
            eventually(lambda caller=caller, wanted=wanted: sorted(ids(caller.results()[0])) == wanted)
        eventually(lambda: len(book()) == 3)
        assert ids(alder.results(after=kept_cursor)[0]) == [lost["id"]]
        assert alder.get("/v1/results", params={"after": lost_cursor}).status_code == 410
        assert (alder.bid("lost", "resent").json(), birch.bid("later").status_code) == (lost, 200)
        for name in READERS:
            lines = map(json.loads, stack.children[name].log.read_text().splitlines()[logged[name] :])
            assert {line["cause"] for line in lines if "Postgres" in line.get("cause", "")} <= {WENT_BACK}
