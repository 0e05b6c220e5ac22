"""Closing a month's capacity ledger on real servers. Every bid in the month was filled, and so raised a charge."""

import json
import time
from collections.abc import Iterator
from datetime import date

from linepack.results import of_types
from linepack.script import Script
from linepack.services import BILLING
from linepack_cli.bench import markets
from linepack_cli.bench.figures import THE_SAME, Figure, compare, expect, memory_of, seconds
from linepack_cli.bench.servers import ANSWERS, Market, throwaway_servers
from linepack_contracts import topics
from linepack_domain.calendar import DAY, days_in, last_of, months

# With 200 Users, 25 ASEPs and 29 Days, this many bids from each at each make a million charges.
NATIONAL_BIDS_EACH = 7
*SMALL_MONTHS, NATIONAL_MONTH = months(date(2001, 1, 1), date(2001, 12, 1))


def _close(market: Market, names: list[str], month: str, each: int) -> tuple[float, float, float]:
    """The seconds taken to close a month, to answer a bid sent just after the request, and to read its charges."""
    client = market.client
    since = client.ends([topics.CHARGES, topics.BILLS])
    bid_days = list(days_in(month))[2:]  # the periods of the first two would come before the last close
    for day in bid_days:
        script = markets.auctioned_day(Script(str(day)), names, day, each, 2 * each * len(names) * markets.GWH)
        sent = client.send_file(script.events(), script.now)
    client.settle(sent, market.stack.require_well)
    client.await_service(BILLING, client.ends([topics.CHARGES]))
    charges = len(bid_days) * len(names) * len(markets.ASEPS) * each
    script = Script(f"close/{month}").at(last_of(month) + DAY)
    script.send("billing.requested", ledger="capacity", month=month)
    later = last_of(month) + 2 * DAY
    script.bid("daily_capacity", names[0], "meanwhile", markets.GWH, 1, asep=markets.ASEPS[0], gas_day=later)
    answered, started = client.end(ANSWERS), time.perf_counter()
    sent = client.send_file(script.events(), script.now)
    market.await_answers(answered + 1)
    bid = time.perf_counter() - started
    client.settle(sent, market.stack.require_well)
    closing = time.perf_counter() - started
    bills = of_types(client.values([topics.BILLS], since), "bill.issued")
    expect("charges on bills", sum(json.loads(bill)["data"]["charge_count"] for bill in bills), charges)
    reading = seconds(lambda: expect("charges", sum(1 for _ in client.values([topics.CHARGES], since)), charges))
    return closing, bid, reading


def measure(scale: float) -> Iterator[Figure]:
    names = markets.users(scale)
    with throwaway_servers() as servers, servers.market(replay=True) as market:
        market.play(markets.register(Script("setup").at("2000-12-01"), names))
        small = [_close(market, markets.users(scale / 10), month, 1)[0] for month in SMALL_MONTHS]
        yield compare("Closing a small month, late in a year", "the first months", (small[-3:], small[:3]), THE_SAME)
        closing, bid, reading = _close(market, names, NATIONAL_MONTH, NATIONAL_BIDS_EACH)
        work = f"Closing a month of {len(names)} Users' charges"
        yield compare(work, "reading them from Kafka", ([closing], [reading]), 1.5)
        yield compare("Answering a bid meanwhile", "the close", ([bid], [closing]), 1)
        yield memory_of("billing in that month", market.peak_mb([BILLING]), 500)
