"""The gateway's tables as release 0.2.0 left them, opened by this one.

They come from a generated market on real servers, which went on for some hours after its gateway had stopped. `schema`
is a `pg_dump`, `topics` has each record, and `users` has two Users' keys and every cursor that they were given.
"""

import json
import lzma

import pytest

from linepack_machine.records import Record
from linepack_runtime.layout import JOURNAL
from linepack_web import batching
from tests.support.privacy import shown_ids
from tests.support.read_side import Gateway, new_schema
from tests.support.release import RECORD

STORED = json.loads(lzma.decompress((RECORD / "0.2.0" / "gateway.json.xz").read_bytes()))
RECORDS = [
    Record(topic, key, value.encode(), tuple((name, text.encode()) for name, text in headers))
    for topic, records in STORED["topics"].items()
    for key, value, headers in records
]
RESULTS = [json.loads(record.value) for record in RECORDS if record.topic != JOURNAL]


async def read(client, cursor, limit=500):
    page = (await client.get("/v1/results", params={"after": cursor, "limit": limit})).raise_for_status().json()
    return [event["id"] for event in page["items"]], page["next"]


@pytest.mark.parametrize("user", STORED["users"])
async def test_a_key_still_works_and_each_cursor_gives_just_what_had_not_been_read(servers, monkeypatch, user):
    monkeypatch.setattr(batching, "SPACING_SECONDS", 0)
    cursors, shown = STORED["users"][user]["cursors"], shown_ids(RESULTS, user)
    given = [cursor.partition("-")[0] for cursor in cursors]
    new = {shown[one] for one in shown.keys() - set(given)}
    assert new and set(given) - shown.keys() and any(shown.get(one, one) != one for one in given)
    async with new_schema(servers, "gateway", STORED["schema"]) as pool:
        gateway = Gateway(pool)
        client = await gateway.client(user, STORED["users"][user]["key"])

        # Some topics are read again before the others, and no cursor may pass a result that is still to come.
        await gateway.store([record for record in RECORDS if record.topic == "instruction.answered"])
        early, resume = await read(client, "")
        await gateway.store(RECORDS)
        assert early + (await read(client, resume))[0] == (await read(client, ""))[0]

        for number, cursor in enumerate(cursors, 1):
            unread = [shown[one] for one in given[number:] if one in shown]
            ids, _ = await read(client, cursor)
            assert (ids[: len(unread)], sorted(ids[len(unread) :])) == (unread, sorted(new))


async def test_a_published_id_that_was_withheld_cannot_be_confirmed_as_a_cursor(servers):
    async with new_schema(servers, "gateway") as pool:
        gateway = Gateway(pool)
        await gateway.store(RECORDS)
        client = await gateway.client("alder")
        published, seen = next((one, other) for one, other in shown_ids(RESULTS, "alder").items() if one != other)
        stored_at = (await read(client, "", 1))[1].partition("-")[2]
        replies = [await client.get(f"/v1/results?after={one}-{stored_at}") for one in (seen, published)]
        replies += [await client.get("/v1/results", params={"after": STORED["users"]["alder"]["cursors"][0]})]
        assert [reply.status_code for reply in replies] == [200, 410, 410]
        assert await pool.fetchval("SELECT count(*) FROM results WHERE id = $1", published) == 0
