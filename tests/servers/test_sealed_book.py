"""A rival's bids, nominations and bills change, but no public result or User's outcome: it is given the same bytes.

Routes are found from the application, and links are followed, so a new one is covered. Nothing is set aside, as the
clocks are stopped and the random tokens are all the same.
"""

import json
import re
from datetime import datetime, timedelta

import pytest

from linepack import memory
from linepack_contracts.catalogue import SENDER_FIELDS
from linepack_contracts.parameters import EDITION
from linepack_gateway.privacy import source_of
from linepack_runtime.layout import JOURNAL, STATE
from linepack_web import batching
from tests.files.books import directory
from tests.support.crawler import addresses, crawl, operations
from tests.support.read_side import Gateway, new_schema, records_of, same_tokens, showing_market
from tests.support.rivals import ASEPS, DAY, MONTH, POINT, RIVALS, USER, pair_of_markets, with_nominations_and_bills

# Just before a round of trade, just before a period within the Day, and after the month's close.
MOMENTS = [datetime.fromisoformat(one) for one in ("2007-10-10T15:00Z", f"{DAY}T12:20Z", "2007-12-02T00:00Z")]
VALUES = (MONTH, DAY, 2, 40, ASEPS[0], RIVALS[0], "daily_capacity", POINT)
BILLS = ("BAL-000001", "BAL-000002", "CAP-000002")
STOP_CLOCK = """
    SELECT format('ALTER TABLE %I ALTER %I SET DEFAULT ''2007-01-01Z''', table_name, column_name)
    FROM information_schema.columns WHERE table_schema = current_schema() AND column_default = 'now()'"""


def within_the_market(link):
    """Links to the month or Day before and after would go on for ever."""
    return all(period in (MONTH, DAY) for period in re.findall("[?&](?:month|gas_day)=([0-9-]+)", link))


def bodies(events, form_token):
    """The User's messages again, which get their first answers: each alone, all in a list, and a form."""
    own = [json.loads(event.encode()) for event in events if event.source == source_of(USER)]
    return [*map(json.dumps, own), json.dumps(own), f"form_token={form_token}"]


async def ask_everything(gateway, client, events, result_ids):
    path_values = [*SENDER_FIELDS, *result_ids]
    start = [
        address
        for route in operations(gateway.app, "get")
        for address in addresses(route, VALUES, BILLS if "{bill_id}" in route.path else path_values)
    ]
    replies = await crawl(client, start, within_the_market)
    assert replies["/"].status_code == 200, replies["/"].text
    form_token = re.search('name="form_token" value="(.+?)"', replies["/"].text)[1]
    replies |= await crawl(client, [f"/v1{one}" for one in replies if one.startswith("/explain/")], within_the_market)
    day = gateway.market.now.date() + timedelta(days=1)
    table = f"product,bid_id,asep,gas_day,quantity_kwh,price\ndaily_capacity,new,{ASEPS[0]},{day},1000000,9"
    replies["upload"] = await client.post("/upload", data={"form_token": form_token}, files={"file": ("a.csv", table)})
    assert "£90,000.00" in replies["upload"].text
    for route in operations(gateway.app, "post"):
        for address in addresses(route, VALUES, path_values) if route.path != "/sign-out" else ():
            for body in bodies(events, form_token)[0 if address.startswith("/v1/") else -1 :]:
                replies[address, body] = await client.post(address, content=body)
    return {asked: (reply.status_code, dict(reply.headers), reply.text) for asked, reply in replies.items()}


async def all_that_the_user_gets(servers, monkeypatch, events, result_ids):
    """Each reply, and how many random tokens went into them all."""
    entries, market, seen = list(memory.sequence(events)), showing_market(), {}
    drawn = same_tokens(monkeypatch)
    async with new_schema(servers, "gateway") as pool:
        for (statement,) in await pool.fetch(STOP_CLOCK):
            await pool.execute(statement)
        gateway = Gateway(pool)
        gateway.app.state.directory = directory(account={"A": USER}, ip_entry={"P": POINT})
        client = await gateway.client(USER)
        await pool.execute("UPDATE keys SET expires_at = '2100-01-01Z'")
        for moment in MOMENTS:
            gateway.market.now = moment
            await gateway.store(records_of([entry for entry in entries if entry.time <= moment], market))
            entries = [entry for entry in entries if entry.time > moment]
            sent = [event for event in events if event.time <= moment]
            replies = await ask_everything(gateway, client, sent, result_ids if moment == MOMENTS[-1] else ["0" * 32])
            seen |= {(moment, asked): reply for asked, reply in replies.items()}
    return seen, len(drawn)


def ids_in(events):
    return {
        json.loads(one.value)["id"] for one in records_of(memory.sequence(events)) if one.topic not in (JOURNAL, STATE)
    }


# In the first, a rival changes how often the rules tell the User that a bid still stands.
@pytest.mark.lengthy
@pytest.mark.parametrize(("pair", "edition"), [(12, EDITION), (1, 2)])
async def test_every_route_and_page_gives_a_user_the_same_bytes_whatever_a_rival_bid(
    servers, monkeypatch, pair, edition
):
    monkeypatch.setattr(batching, "SPACING_SECONDS", 0)
    markets = pair_of_markets(pair, edition)
    if edition == EDITION:
        markets = [with_nominations_and_bills(events, variant) for variant, events in enumerate(markets)]
    # A User that could work out the id of a result that only one market has must learn nothing by asking for it.
    in_one_only = sorted(ids_in(markets[0]) ^ ids_in(markets[1]))
    given = [await all_that_the_user_gets(servers, monkeypatch, one, in_one_only) for one in markets]
    (first, second), drawn = zip(*given, strict=True)
    assert in_one_only
    assert drawn[0] == drawn[1] > 0
    assert first.keys() == second.keys()
    for asked, reply in first.items():
        assert second[asked] == reply, asked
        assert (reply[0] < 500, "Not Found." in reply[2]) == (True, False), asked
    shown = "".join(text for status, _, text in first.values() if status == 200)
    assert all(words in shown for words in ("Withdraw", "got nothing", "public result of its run", "instruction.acc"))
    assert edition != EDITION or all(words in shown for words in ("Bill CAP-000001", "16G", "costing up to", "gap(s)"))
