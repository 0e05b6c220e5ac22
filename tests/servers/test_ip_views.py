"""What the pages make of a generated market's results is what the interconnection service itself holds."""

import json
from collections import Counter
from dataclasses import replace
from datetime import date
from decimal import Decimal

from linepack_contracts.interconnection import ForAuction
from linepack_contracts.states import IpPoint
from linepack_domain.calendar import date_of
from linepack_gateway.costs import auctions_by_key, cost_of
from linepack_interconnection import holdings, overruns, prices
from linepack_interconnection import tables as kept
from linepack_interconnection.points import known_point
from linepack_views.book import read_ip_bids
from linepack_views.ip_auctions import auctions_under_way, read_ip_auction, read_ip_results
from linepack_views.ip_points import ip_holdings
from tests.support.generated import USERS
from tests.support.generated_auctions import UNITS, name_of, played_auctions
from tests.support.played import tables
from tests.support.read_side import Gateway, new_schema, records_of, showing_market

EVERY = 23


def held_by_service(ctx, user):
    auctions = [auction for point in UNITS for auction in ctx.rows(kept.AUCTIONS, point).all()]
    days = {(one.point, one.first_day) for one in auctions}
    bids = [bid for day in days for bid in ctx.rows(kept.BIDS, *day).all()]
    bids += [bid for point in UNITS for bid in ctx.rows(kept.CARRIED, point).all()]
    bidders = [bidder for one in auctions for bidder in ctx.rows(kept.BIDDERS, *one.name).all()]
    plans = [plan for one in auctions for plan in ctx.rows(kept.PLANS, *one.name).all()]
    offers = [offer for point in UNITS for offer in ctx.rows(kept.OFFERS, point).all()]
    return {
        "bids": sorted((one.bid_id, one.quantity, one.carried_price is not None) for one in bids if one.user == user),
        "demands": sorted(one.submitted for one in bidders if one.user == user and one.submitted is not None),
        "plans": sorted(one.quantities for one in plans if one.user == user and one.quantities),
        "offers": sorted((one.offer_id, one.quantity) for one in offers if one.user == user),
    }


def shown_in(book):
    return {
        "bids": sorted((one.bid_id, one.quantity, one.carried) for one in book.bids),
        "demands": sorted(one.quantity for one in book.demands),
        "plans": sorted(tuple(step.quantity for step in one.steps) for one in book.plans),
        "offers": sorted((one.offer_id, one.quantity) for one in book.offers),
    }


async def compare(gateway, ctx, seen):
    shown = await auctions_under_way(await gateway.market.views(""))
    kept_auctions = {one.name: one for point in UNITS for one in ctx.rows(kept.AUCTIONS, point).all()}
    assert len(shown) == len(kept_auctions)
    for one in shown:
        its = kept_auctions[one.point, one.product, one.first_day, one.bundled_with or ""]
        assert (one.round, one.state in ("open", "closing")) == (its.round, its.is_open)
        if its.is_open:
            assert (one.quantity, one.closes) == (its.quantity, its.closes)
            assert (one.starting_price, one.premium) == (prices.starting_price(its), prices.round_premium(its))
        seen[one.state] += 1
    for user in USERS:
        views = await gateway.market.views(user)
        book = shown_in(await read_ip_bids(views, user))
        assert book == held_by_service(ctx, user)
        seen.update(name for name, live in book.items() if live)
        for day in (date_of(views.now), date(2026, 10, 25)):
            positions = await ip_holdings(views, user, day, day)
            for one in positions:
                assert one.entitlement_kwh == overruns.entitlement_kwh(ctx, known_point(ctx, one.point), day, user)
            firm = {one.point: one.firm for one in positions}
            assert [[firm.get(point, 0)] for point in UNITS] == [
                holdings.firm_holdings(ctx, point, user, day, day) for point in UNITS
            ]
            seen["holdings"] += any(firm.values())


async def test_auctions_books_holdings_and_costs_follow_the_service_through_a_generated_market(servers):
    market, seen, waiting, most, paid = showing_market(), Counter(), [], Counter(), []
    async with new_schema(servers, "gateway") as pool:
        gateway = Gateway(pool)
        for number, (entry, results) in enumerate(played_auctions(0).steps):
            message = entry.data
            waiting += records_of([entry], market)
            is_bid = isinstance(message, ForAuction) and results.verdict == "accepted"
            if is_bid or number % EVERY == 0:
                await gateway.store(waiting)
                waiting, gateway.market.now = [], entry.time
            if number % EVERY == 0:
                await compare(gateway, tables(market, "interconnection"), seen)
            if is_bid:
                whose = message.user, getattr(message, "bid_id", None) or name_of(message.model_dump(mode="json"))
                cost = cost_of(message, await auctions_by_key(await gateway.market.views("")))
                most[whose] = max(most[whose], cost.amount_gbp)
            paid += results.of("ip_bid.allocated")
        await gateway.store(waiting)
        views = await gateway.market.views("")
        assert {one.point: one.unit for one in await views.held(IpPoint)} == UNITS
        for ending in (await read_ip_results(replace(views, size=50))).items:
            history = await read_ip_auction(views, ending.id)
            assert (history.ending, history.auction.state in ("cleared", "discontinued")) == (ending, True)
            assert [one.round for one in history.rounds] == list(range(1, len(history.rounds) + 1))
            seen["rounds"] += len(history.rounds)
        opened = [
            json.loads(data) for (data,) in await pool.fetch("SELECT data FROM results WHERE type = 'ip_round.opened'")
        ]
    runtimes = {(name_of(one), one["effective_from"]): Decimal(one["runtime"]) for one in opened}
    for won in paid:
        pence = won["quantity"] * runtimes[name_of(won), won["effective_from"]] * Decimal(won["nts_price"])
        assert pence / 100 <= most[won["user"], won.get("bid_id") or name_of(won)]
    assert paid
    assert (+seen).keys() >= {"published", "open", "bids", "demands", "plans", "offers", "holdings", "rounds"}
