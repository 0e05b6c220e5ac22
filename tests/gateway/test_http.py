"""What clients and proxies really send, tried on the HTTP server and the applications with no database."""

import asyncio
import socket
from contextlib import asynccontextmanager
from unittest.mock import AsyncMock

import pytest
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from linepack_gateway.limits import Limiter
from linepack_runtime.http_server import MAX_HEAD_BYTES, http_server
from linepack_runtime.settings import Settings
from linepack_web.access import Authenticator
from linepack_web.credentials import Caller
from tests.support.read_side import Gateway, client_of, console_app

UPGRADE = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABkAAQAAP__\r\n"
STREAM = {"Accept": "text/event-stream"}


async def echo(scope, receive, send):
    if scope["type"] == "http":
        await Response(await Request(scope, receive).body() + b".")(scope, receive, send)


@asynccontextmanager
async def connection():
    server = http_server(echo, Settings())
    with socket.create_server(("127.0.0.1", 0)) as listening:
        serving = asyncio.create_task(server.serve([listening]))
        reader, writer = await asyncio.open_connection(*listening.getsockname())
        yield reader, writer
        writer.close()
        server.should_exit = True
        await serving


@pytest.mark.parametrize("bytes_at_once", [1, 50, 10_000])
async def test_an_offer_to_upgrade_is_declined_in_silence_and_the_body_is_kept(caplog, bytes_at_once):
    bodies = ("Content-Length: 3\r\n\r\nbid", "Transfer-Encoding: chunked\r\n\r\n3\r\nbid\r\n0\r\n\r\n")
    offers = ("", UPGRADE, "Connection: upgrade\r\nUpgrade: websocket\r\n", "")
    requests = [f"POST / HTTP/1.1\r\nHost: h\r\n{offer}{body}".encode() for offer in offers for body in bodies]
    sent = b"".join(requests)
    async with connection() as (reader, writer):
        for start in range(0, len(sent), bytes_at_once):
            writer.write(sent[start : start + bytes_at_once])
            await asyncio.sleep(0)
        for _ in requests:
            assert (await reader.readuntil(b"\r\n\r\n")).startswith(b"HTTP/1.1 200")
            assert await reader.readuntil(b".") == b"bid."
    assert caplog.messages == []


async def test_headers_that_go_on_and_on_are_refused():
    async with connection() as (reader, writer):
        writer.write(b"GET / HTTP/1.1\r\nHost: h\r\nPadding: " + b"a" * MAX_HEAD_BYTES)
        assert (await reader.read()).startswith(b"HTTP/1.1 400")


def test_an_idle_connection_outlasts_a_load_balancers_minute_unless_it_is_set_otherwise():
    usual, chosen = (http_server(echo, one).config for one in (Settings(), Settings(http_idle_seconds=620)))
    assert (usual.timeout_keep_alive > 60, chosen.timeout_keep_alive) == (True, 620)


@pytest.fixture
def gateway(monkeypatch):
    """Every caller is alder, and Postgres is away."""
    monkeypatch.setattr(Authenticator, "caller_of", AsyncMock(return_value=Caller("alder")))
    return Gateway(AsyncMock(**{f"{name}.side_effect": ConnectionRefusedError for name in ("fetch", "fetchval")}))


async def test_a_trailing_slash_is_not_redirected_but_means_the_same(gateway):
    pages = console_app(gateway.pool)
    async with client_of(gateway.app) as api, client_of(pages) as ui:
        replies = [await api.post("/v1/messages/", content="{"), await api.get("/static"), await ui.get("/api/")]
    assert [reply.status_code for reply in replies] == [400, 404, 200]
    assert replies[0].json()["reason"] == "not_json"


async def test_pages_under_a_proxys_path_prefix_are_refused_in_words_and_the_api_is_not(gateway):
    prefix = {"X-Forwarded-Prefix": "/gas"}
    async with client_of(gateway.app) as api:
        page, sent = await api.get("/sign-in", headers=prefix), await api.post("/v1/messages", headers=prefix)
    assert (page.status_code, "path prefix" in page.text, sent.json()["reason"]) == (400, True, "not_json")


@pytest.mark.parametrize("failing", ["the credential's look-up", "the results' look-up"])
async def test_a_stream_that_meets_an_outage_is_told_to_come_back_and_is_counted_as_a_failure(gateway, failing):
    if "credential" in failing:
        Authenticator.caller_of.side_effect = HTTPException(503, "The identity provider is away")
    async with client_of(gateway.app) as api:
        stream, poll = await api.get("/v1/results", headers=STREAM), await api.get("/v1/results")
    assert (stream.status_code, stream.headers["content-type"].split(";")[0]) == (200, "text/event-stream")
    assert (stream.text.startswith(": 503 "), stream.text.endswith("\nid: start\nretry: 2000\n\n")) == (True, True)
    counted = gateway.registry.get_sample_value("linepack_gateway_requests_total", {"kind": "read", "status": "503"})
    assert (poll.status_code, counted) == (503, 2)


async def test_over_its_rate_a_new_stream_is_refused_and_one_that_resumes_is_told_when(gateway, monkeypatch):
    monkeypatch.setattr(Limiter, "spend", AsyncMock(side_effect=HTTPException(429, "Over", {"Retry-After": "7"})))
    async with client_of(gateway.app) as api:
        new = await api.get("/v1/results", headers=STREAM)
        resumed = await api.get("/v1/results", headers=STREAM | {"Last-Event-ID": "start"})
    assert (new.status_code, resumed.status_code, resumed.text.endswith("\nretry: 7000\n\n")) == (429, 200, True)
