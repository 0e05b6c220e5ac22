"""Users' answer times over HTTP, when all is quiet and while one more User does its worst by each route."""

import asyncio
import json
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import UTC, date, datetime
from functools import partial
from itertools import count, cycle
from pathlib import Path
from statistics import median, quantiles
from tempfile import NamedTemporaryFile
from typing import Any, NamedTuple, Self

import httpx
import uvloop

from linepack import services
from linepack.script import Script
from linepack_cli.admin.keys import keys_for
from linepack_cli.bench import markets
from linepack_cli.bench.figures import Figure, expect, in_turns, median_ratio, ratio, rounds_at
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.stack import throwaway_stack
from linepack_cli.running.client import Client
from linepack_domain.calendar import DAY, date_of
from linepack_files.edigas.document import NOMINT
from linepack_gateway.limits import MAX_STREAMS
from linepack_web.sender import MAX_BATCH
from linepack_web.site import FORM_TOKEN

ROUNDS = 3
SECONDS = 6
REST_SECONDS = 1
# They take turns, so that each starts with its whole rate.
FLOODERS = ["Flooder 1", "Flooder 2", "Flooder 3"]
FLOOD_LIMIT = 1.5
STREAM_SECONDS = 0.5
QUIET = "nothing"


class Caller:
    """One User's client. It writes HTTP by hand, as a library would take the processor from what is measured."""

    def __init__(self, port: int, user: str, key: str, day: date) -> None:
        self.port = port
        self._user = user
        self._key = key
        self._day = day
        self._numbers = count()
        self._cookie = self._form_token = ""

    def signed_in(self) -> Self:
        with httpx.Client(base_url=f"http://{LOOPBACK}:{self.port}", follow_redirects=True, trust_env=False) as web:
            token_in = re.compile(f'name="{FORM_TOKEN}" value="(.*?)"').findall
            page = web.post("/sign-in", data={"key": self._key, FORM_TOKEN: token_in(web.get("/sign-in").text)[0]})
            self._form_token = token_in(page.raise_for_status().text)[0]
            self._cookie = "; ".join(map("=".join, web.cookies.items()))
        return self

    def request(self, path: str, body: str = "", header: str = "Accept: */*") -> bytes:
        credentials = f"Authorization: Bearer {self._key}\r\nCookie: {self._cookie}"
        head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: {LOOPBACK}\r\n{credentials}\r\n{header}"
        return f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()

    def _bid(self) -> dict[str, Any]:
        number = next(self._numbers)
        data = {"product": "daily_capacity", "user": self._user, "bid_id": str(number), "gas_day": str(self._day)}
        terms = {"asep": markets.ASEPS[number % len(markets.ASEPS)], "quantity_kwh": markets.GWH, "price": "0.05"}
        return {"id": str(number), "type": "bid.submitted", "data": data | terms}

    def bid(self) -> bytes:
        return self.request("/v1/messages", json.dumps(self._bid()))

    def batch(self) -> bytes:
        return self.request("/v1/batch", json.dumps([self._bid() for _ in range(MAX_BATCH - 100)]))

    def nomint(self) -> bytes:
        """For a year, with as many counterparties as fit."""
        year = f"{self._day.year + 1}-01-01T06:00Z/{self._day.year + 2}-01-01T06:00Z"
        period = f"""<Period><timeInterval>{year}</timeInterval><quantity.amount>1</quantity.amount>
            <direction.gasDirectionCode>Z02</direction.gasDirectionCode></Period>"""
        party = f"<External_Account><externalAccount>{{}}</externalAccount>{period}</External_Account>"
        document = f"""<Nomination_Document xmlns="{NOMINT}">
            <identification>{next(self._numbers)}</identification><version>1</version><documentCode>01G</documentCode>
            <validityPeriod>{year}</validityPeriod><Internal_Account><internalAccount>{self._user}</internalAccount>
            <ConnectionPoint><identification>P</identification>
            <measureUnit.unitOfMeasureCode>KW1</measureUnit.unitOfMeasureCode>{"".join(map(party.format, range(3000)))}
            </ConnectionPoint></Internal_Account></Nomination_Document>"""
        return self.request("/v1/edigas", document)

    def upload(self) -> bytes:
        bids = [self._bid()["data"] for _ in range(MAX_BATCH)]
        table = "\n".join(",".join(map(str, row)) for row in (bids[0], *map(dict.values, bids)))
        parts = {f'name="{FORM_TOKEN}"': self._form_token, 'name="file"; filename="bids.csv"': table}
        body = "".join(f"--part\r\nContent-Disposition: form-data; {name}\r\n\r\n{parts[name]}\r\n" for name in parts)
        return self.request("/upload", f"{body}--part--\r\n", "Content-Type: multipart/form-data; boundary=part")


# What a flood asks, and on how many connections.
WORST: dict[str, tuple[Callable[[Caller], bytes], int]] = {
    QUIET: (Caller.bid, 0),
    "single bids": (Caller.bid, 200),
    "batches": (Caller.batch, 4),
    "NOMINTs": (Caller.nomint, 4),
    "uploads": (Caller.upload, 4),
    "reads of its messages": (lambda caller: caller.request("/v1/messages?limit=500"), 20),
    "pages": (lambda caller: caller.request("/book"), 20),
    "streams": (lambda caller: caller.request("/v1/results", header="Accept: text/event-stream"), MAX_STREAMS),
}


class Turn(NamedTuple):
    median: float
    p99: float
    statuses: Counter[int]


async def _ask(request: bytes, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
    """Gives the reply's status. A stream is read for a while, and then ended."""
    writer.write(request)
    reply = await reader.readuntil(b"\r\n\r\n")
    if length := reply.partition(b"content-length:")[2]:
        await reader.readexactly(int(length.split()[0]))
    else:
        with suppress(TimeoutError):
            await asyncio.wait_for(reader.read(), STREAM_SECONDS)
        writer.close()
    return int(reply.split()[1])


async def _steady(caller: Caller, first_due: float, seconds: int) -> list[float]:
    """Sends one bid a second. Each is timed from when it was due, so a slow reply cannot hide the next one's delay."""
    times = []
    reader, writer = await asyncio.open_connection(LOOPBACK, caller.port)
    for second in range(seconds):
        await asyncio.sleep(first_due + second - time.perf_counter())
        expect("as the status of a bid", await _ask(caller.bid(), reader, writer), 200)
        times.append(time.perf_counter() - first_due - second)
    writer.close()
    return times


async def _flood(caller: Caller, work: str, until: float, statuses: Counter[int]) -> None:
    """A request that is refused is sent again at once. The last is waited for, so that none falls in the next turn."""
    request = WORST[work][0](caller)
    while time.perf_counter() < until:
        reader, writer = await asyncio.open_connection(LOOPBACK, caller.port)
        with closing(writer):
            while time.perf_counter() < until and not writer.is_closing():
                statuses[status := await _ask(request, reader, writer)] += 1
                request = request if status == 429 else WORST[work][0](caller)


async def _load(callers: list[Caller], seconds: int, flooder: Caller, work: str) -> Turn:
    await asyncio.sleep(REST_SECONDS)
    statuses = Counter[int]()
    start = time.perf_counter() + 0.1
    flood = asyncio.gather(*(_flood(flooder, work, start + seconds, statuses) for _ in range(WORST[work][1])))
    times = await asyncio.gather(*(_steady(one, start + n / len(callers), seconds) for n, one in enumerate(callers)))
    await flood
    for status in statuses.keys() - {422, 429}:
        expect(f"as the status of {work}", status, 200)
    every = [one for of_user in times for one in of_user]
    return Turn(median(every), quantiles(every, n=100)[-1], statuses)


def _figures(work: str, turns: list[Turn], quiet: list[Turn]) -> Figure:
    p99 = median(one.p99 for one in turns) * 1000
    if work == QUIET:
        middle = median(one.median for one in turns) * 1000
        return Figure("Gateway, a bid a second from each User: median and p99", f"{middle:.0f} and {p99:.0f} ms")
    statuses = sum((one.statuses for one in turns), Counter[int]())
    flood = f"{statuses.total() - statuses[429]:,} taken, {statuses[429]:,} refused; p99 {p99:.0f} ms"
    slower = median_ratio((one.median for one in turns), (one.median for one in quiet))
    return ratio(f"  the median in a flood of {work} ({flood})", slower, FLOOD_LIMIT)


def measure(scale: float) -> Iterator[Figure]:
    names = [*markets.users(scale), *FLOODERS]
    day = date_of(datetime.now(UTC)) + 2 * DAY
    seconds = max(2, round(SECONDS * scale))
    markets.register(setup := Script("setup"), names)
    with NamedTemporaryFile("w", suffix=".csv") as codes:
        accounts = (f"account,{name},{name}" for name in FLOODERS)
        print("kind,code,name", f"point,P,{markets.ASEPS[0]}", *accounts, sep="\n", file=codes, flush=True)
        given = {"timetable": False, "gateway_answer_seconds": 60, "edigas_table": Path(codes.name)}
        with throwaway_stack((*services.ENGINE, services.GATEWAY), **given) as stack:
            with Client(stack.settings, "bench") as client:
                client.settle(client.send(setup.events()), stack.require_well)
            keys = keys_for(stack.settings, names)
            callers = [Caller(stack.ports[services.GATEWAY], name, key, day) for name, key in keys.items()]
            flooders = cycle([callers.pop().signed_in() for _ in FLOODERS])

            def turn(work: str) -> Turn:
                return uvloop.run(_load(callers, seconds, next(flooders), work))

            turn(QUIET)  # to warm up
            turns = in_turns({work: partial(turn, work) for work in WORST}, rounds_at(scale, ROUNDS))
    for work, of_work in turns.items():
        yield _figures(work, of_work, turns[QUIET])
