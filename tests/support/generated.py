"""Seeded markets of every product. Most messages are sound. Some are late, slips, or sent in bad faith."""

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from random import Random

from linepack.script import Script
from linepack_domain.calendar import DAY, date_of, days, first_of, month_of, months
from tests.support import hostile
from tests.support.clock import ALL_DAY, HOURS, TODAY, TOMORROW

LOT = 100_000
USERS = ["alder", "birch", "cedar", "dam'son", "élm", "=fir"]
ZONES = {"East": ["Easington", "Hornsea"], "Lincs": ["Theddlethorpe"], "North": ["St Fergus", "Teesside"]}
ASEPS = [asep for aseps in ZONES.values() for asep in aseps]
DIRECTIONS = ["surplus", "deficit"]


class Generator(Script):
    def __init__(self, seed):
        super().__init__(f"generated/{seed}")
        self.rng = Random(seed)
        self._bids = 0

    def user(self):
        return self.rng.choice(USERS) if self.rng.random() < 0.98 else "stranger"

    def kwh(self, most=40, whole=False):
        return self.rng.randint(1, most) * LOT + (0 if whole or self.rng.random() < 0.5 else self.rng.randrange(LOT))

    def price(self):
        return Decimal(self.rng.choice([90, 100, 200, 200, 300, 500, self.rng.randint(100, 900)])).scaleb(-4)

    def gbp(self):
        return Decimal(self.rng.randint(-90_000, 200_000)).scaleb(-2)

    def bid_id(self):
        self._bids += 1
        return f"b{self._bids}"

    def some_bids(self, count, product, when, places):
        for _ in range(count):
            user, bid_id, tolerance = self.user(), self.bid_id(), product.endswith("tolerance")
            kwh, more = self.kwh(12 if tolerance else 40, tolerance), {}
            if not tolerance and self.rng.random() < 0.4:
                more["minimum_kwh"] = self.rng.randint(LOT, kwh)
            if product in ("daily_capacity", "daily_surrender") and self.rng.random() < 0.3:
                more["kind"] = "reducing"
            more["direction" if tolerance else "asep"] = self.rng.choice(places)
            self.bid(product, user, bid_id, kwh, self.price(), **when, **more)
            about, roll = {"product": product, "user": user, "bid_id": bid_id, **when}, self.rng.random()
            if roll < 0.08:
                self.send("bid.withdrawn", **about)
            elif roll < 0.16:
                self.send("bid.amended", quantity_kwh=self.kwh(12, tolerance), price=self.price(), **about)
            elif roll < 0.2:
                self.send("bid.voided", **about)

    def register(self, month):
        for user in USERS:
            self.send("user.registered", user=user)
        for asep in ASEPS:
            self.send("asep.registered", asep=asep, reserve_price="0.01", within_day_reserve_price="0")
            self.send("monthly_rate.published", asep=asep, month=month, price=self.price())
            for user in USERS:
                self.send("holding.registered", user=user, asep=asep, month=month, quantity_kwh=self.kwh(90))
        self.send("base_rate.published", from_day="2000-01-01", percent="5.75")
        self.send("parameters.set", incentive_cap_gbp="1500", offer_price_limit="0.08")
        self.send("limits.set", user=self.user(), max_price="0.04", max_quantity_kwh=self.kwh() + 10 * LOT)

    def slip(self, event, correction, **fields):
        """The message turns out to be a slip. It is undone, and sent again."""
        self.send(correction, **fields)
        self.send(event.data.type, **event.data.model_dump(exclude_unset=True))

    def monthly_tolerance(self, month, dates):
        invited = self.send(
            "tolerance.invited",
            month=month,
            invitation_dates=dates,
            normal_demand_kwh=self.kwh(1000) + 2000 * LOT,
            vldmc_forecast_kwh=self.kwh(200),
            dm_forecast_kwh=self.kwh(400),
            system_factor="0.025",
            available_factor="0.75",
        )
        self.at(dates[0], "08:00").some_bids(2, "monthly_tolerance", {"month": month}, DIRECTIONS)
        self.slip(invited, "auction.cancelled", product="monthly_tolerance", month=month)
        for day in dates:
            self.at(day, "10:00").some_bids(14, "monthly_tolerance", {"month": month}, DIRECTIONS)

    def trade(self, month, dates):
        rng, sold_out = self.rng, ["Easington", *(["St Fergus"] if self.rng.random() < 0.5 else [])]
        steps = [
            {"rate": rng.choice(["0.8", "1.5", "2"]), "up_to_kwh": self.kwh(30)},
            {"rate": rng.choice(["1", "3.25"])},
        ]
        announced = self.at("2007-09-07").send(
            "trade.announced",
            month=month,
            effective_date="2007-09-07",
            zones=[
                {
                    "zone": zone,
                    "maximum_kwh": (270 * len(aseps) + rng.randint(0, 150)) * LOT,
                    "merit_order": aseps[::-1][: rng.choice([0, 1, 2, 2])],
                }
                for zone, aseps in ZONES.items()
            ],
            aseps=[
                {
                    "asep": asep,
                    "zone": zone,
                    "baseline_kwh": 400 * LOT,
                    "unsold_kwh": 0 if asep in sold_out else self.kwh(60),
                }
                | {"nodal_maximum_kwh": rng.randint(280, 520) * LOT}
                for zone, aseps in ZONES.items()
                for asep in aseps
            ],
            exchange_rates=[
                {"recipient_zone": recipient, "donor_zone": donor, **step}
                for recipient, donor in (("East", "Lincs"), ("East", "North"), ("North", "Lincs"))
                for step in steps
            ],
        )
        self.slip(announced, "auction.cancelled", product="capacity_trade", month=month)
        self.send("trade.interest_notified", user=self.user(), asep="Easington", month=month)
        for _ in range(10):
            self.send(
                "trade.surrender_notified",
                user=self.user(),
                asep=rng.choice(ASEPS),
                month=month,
                quantity_kwh=self.kwh(30),
            )
        self.at("2007-10-08").send("trade.invited", month=month, invitation_dates=dates)
        for number in range(3):
            self.transfer(f"early{number}", date(2007, 11, 10), date(2007, 11, 12 + number), "capacity_transfer")
        for day in dates:
            self.at(day, "10:00").some_bids(16, "capacity_trade", {"month": month}, ASEPS + sold_out * 2)
            hostile.split_to_gain_by_rounding(self, "Easington", month)
            self.send(
                "holding.registered", user=self.user(), asep=rng.choice(ASEPS), month=month, quantity_kwh=self.kwh(9)
            )

    def capacity(self, day):
        rng, when = self.rng, {"gas_day": day}
        for aseps in rng.sample(list(ZONES.values()), 2):
            capability_kwh = rng.randint(200, 360) * LOT * len(aseps)
            self.send(
                "capability.declared",
                aseps=aseps,
                capability_kwh=capability_kwh,
                possible_increase_kwh=self.kwh(),
                estimated_delivery_kwh=rng.choice([None, capability_kwh + self.kwh(90)]),
                estimated_firm_kwh=rng.choice([None, capability_kwh + self.kwh(60)]),
                **when,
            )
        for trick in (hostile.nominate_what_is_not_held, hostile.bid_what_cannot_be_met, hostile.match_itself):
            trick(self, rng.choice(ASEPS), day)
        for _ in range(10):
            self.send(
                "nomination.submitted", user=self.user(), asep=rng.choice(ASEPS), quantity_kwh=self.kwh(250), **when
            )
        for product, count in (("daily_capacity", 12), ("daily_surrender", 12), ("interruptible_capacity", 4)):
            self.some_bids(count, product, when, ASEPS)

    def constraint(self, day):
        users = [{"user": user, "quantity_kwh": self.kwh()} for user in self.rng.sample(USERS, 2)]
        here = {"gas_day": day, "asep": self.rng.choice(ASEPS)}
        declared = self.send("constraint.declared", users=users, **here)
        if self.rng.random() < 0.5:
            self.slip(declared, "constraint.cancelled", **here)
        hostile.offer_and_flow_on_what_is_constrained(self, here["asep"], day, users)
        if self.rng.random() < 0.3:
            self.send("capability.withdrawn", gas_day=day, aseps=self.rng.sample(ASEPS, 2))

    def transfer(self, name, first, last, kind="transfer"):
        transferor, transferee = self.rng.sample(USERS, 2)
        details = {"transfer_id": name, "transferor": transferor, "transferee": transferee}
        details |= {"quantity_kwh": self.kwh(15 if kind == "transfer" else 40), "first_day": first, "last_day": last}
        place = {"direction": self.rng.choice(DIRECTIONS)} if kind == "transfer" else {"asep": self.rng.choice(ASEPS)}
        self.send(f"{kind}.notified", **place, **details)
        if self.rng.random() < 0.15:
            party = self.rng.choice([transferor, transferee])
            self.send(f"{kind}.cancelled", user=party, transferor=transferor, transfer_id=name)
        if self.rng.random() < 0.9:
            self.send(f"{kind}.confirmed", **place, **details)
        return details

    def deliveries(self, day, count):
        for _ in range(count):
            here = {"user": self.user(), "asep": self.rng.choice(ASEPS), "gas_day": day}
            self.send("delivery.reported", quantity_kwh=self.kwh(120), **here)

    def prices(self, day):
        sap = 1 + self.price() * self.rng.choice([1, 1, 1, 60])
        self.send("prices.published", gas_day=day, sap=sap, smp_buy=sap + self.price(), smp_sell=sap - self.price())

    def flows(self, day):
        for user in self.rng.sample(USERS, 4):
            deviation_kwh = self.rng.randint(-LOT, LOT)
            self.send(
                "flows.reported",
                user=user,
                gas_day=day,
                input_kwh=self.kwh(),
                output_kwh=self.kwh(),
                ndm_deviation_kwh=deviation_kwh,
            )

    def settlement(self, day):
        hostile.send_what_will_be_rejected(self, ASEPS[0], day)
        self.flows(day)
        self.deliveries(day, 4)
        if self.rng.random() < 0.7:
            self.send("balancing.reported", gas_day=day, cost_gbp=self.gbp())
        self.send("settlement.requested", gas_day=day)
        self.send("overrun.requested", gas_day=day)
        self.incentive(day)

    def incentive(self, day):
        self.send("incentive.reported", gas_day=day, buy_gbp=self.gbp(), sell_gbp=self.gbp())

    def treasury(self, day):
        user, gbp = self.user(), self.rng.randint(1, 30_000)
        self.send("security.lodged", user=self.user(), secured_limit_gbp=gbp)
        self.send("assessment.requested", gas_day=day)
        # Only for a month with no charges is the right amount known here. The other is rejected if it has some.
        for invoice_id, month in ((f"i{day}", "2007-01"), (f"guess{day}", month_of(day))):
            self.send("invoice.issued", user=user, invoice_id=invoice_id, month=month, amount_gbp=gbp, other_gbp=gbp)
        for _ in range(2):
            self.send("payment.received", user=user, amount_gbp=gbp // 2, reference=f"bank {day}")
        self.send("payment.reversed", user=user, amount_gbp=gbp // 10)
        self.send("cash_call.applied", user=user, invoice_id=f"i{day}", amount_gbp=gbp // 3)
        if self.rng.random() < 0.5:
            self.send("invoice.cancelled", user=user, invoice_id=f"i{day}")
        self.send("allowance.set", user=self.user(), amount_gbp=gbp // 10)
        self.send("cash_call.withdrawn", user=self.user())

    def close_months(self, first, last):
        """Each is first asked for with no waiver. The one that is closed again may have nothing new."""
        for month in months(first_of(first), first_of(last)):
            for ledger in ("balancing", "capacity"):
                for waiver in ({}, {"waiver": "The gaps are known."})[month != first :]:
                    self.send("billing.requested", ledger=ledger, month=month, **waiver)
        self.send("payment.received", user=USERS[0], invoice_id="BAL-000001", amount_gbp=100, reference=last)

    def day_ahead_at_a_point(self, number):
        """With `ALL_DAY`, a tick at any hour opens it. It is cancelled, since it would not close until midnight."""
        here = {"point": "Eastwick", "unit": "kWh/d"}
        self.send("ip.registered", direction="entry", technical=self.kwh(90) + 40 * LOT, adjacent=[], **here)
        self.send("ip.tariff_published", point="Eastwick", from_day="2000-01-01", reserve_price="0.1", large_step=1)
        self.send("ip.ticked")
        auction = {"product": "ip_day_ahead", "first_day": date_of(datetime.now(UTC)) + DAY}
        for _ in range(4):
            bid = {"user": self.user(), "bid_id": self.bid_id(), "quantity": self.kwh(), "premium": self.price()}
            self.send("ip_bid.submitted", **bid, **auction, **here)
        if number % 2:
            self.send("ip_auction.cancelled", point="Eastwick", **auction)


def generated_market(seed):
    """September 2007 to October 2008, for a sequencer whose timetable is on. No two messages share a millisecond."""
    market, month, first = Generator(seed), "2007-11", date(2007, 11, 12)
    # A long relevant period would put first settlements, and so the incentive, weeks away.
    market.at("2007-08-01").send("parameters.set", relevant_period_days=3, period_interval_minutes=240)
    market.register(month)
    hostile.elect_before_the_auction(market, USERS[0], first)
    market.monthly_tolerance(month, ["2007-09-04", "2007-09-06"])
    market.trade(month, ["2007-10-10", "2007-10-17"])
    market.at(first - 2 * DAY)
    for day in days(first - 20 * DAY, first - DAY):
        market.prices(day)
    transfers = [market.transfer(f"t{n}", first + n % 2 * DAY, first + 3 * DAY) for n in range(5)]
    for day in days(first, first + 3 * DAY):
        market.at(day - DAY, "11:00").capacity(day)
        market.transfer(f"c{day}", day, day + DAY, "capacity_transfer")
        market.send("demand.published", gas_day=day, forecast_kwh=market.kwh(1500) + 2500 * LOT)
        market.some_bids(6, "daily_tolerance", {"gas_day": day}, DIRECTIONS)
        market.at(day, market.rng.choice(["09:05", "12:30", "20:45"])).capacity(day)
        market.constraint(day)
        market.send("user.sanctioned", user=market.user(), active=market.rng.random() < 0.3)
        market.at(day + DAY, "07:00").prices(day)
        market.settlement(day)
        market.treasury(day + DAY)
    gone = market.rng.choice(transfers)
    market.at(first + 2 * DAY, "15:00").send(
        "user.terminated", user=gone["transferor"], discontinuance_day=first + 2 * DAY
    )
    for kwh in (gone["quantity_kwh"], LOT):
        market.send("transfer.elected", **gone | {"first_day": first + 2 * DAY, "quantity_kwh": kwh})
    hostile.send_what_will_be_rejected(market.at(first + 9 * DAY, "08:57"), ASEPS[0], first)
    market.at(first + 9 * DAY, "09:01").flows(first)
    market.prices(first + DAY)
    market.deliveries(first, 2)
    market.incentive(first + DAY)
    market.send("balancing.reported", gas_day=first + 3 * DAY, cost_gbp=market.gbp())
    market.send("holding.registered", user=market.user(), asep=ASEPS[0], month=month, quantity_kwh=market.kwh())
    hostile.send_what_will_be_rejected(market.at(first + 9 * DAY, "11:00"), ASEPS[0], first + DAY)
    market.at(first + 9 * DAY, "12:00").send(
        "parameters.set", from_day=first + DAY, overrun_multiplier=3, shortfall_multiplier=2
    )
    if market.rng.random() < 0.7:
        market.at(first + 10 * DAY).send("user.reinstated", user=gone["transferor"])
    # With no Business Day left before the year's end, the timetable asks for no more assessments.
    market.send("parameters.set", bank_holidays=list(days(first + 12 * DAY, date(2008, 10, 1))))
    market.at("2007-12-05").close_months(month, month)
    market.flows(first + DAY)
    market.deliveries(first + DAY, 2)
    market.at("2008-10-01", "08:00").send("incentive.year_closed", gas_year=2007)
    market.incentive(first)
    market.send("day.ended", gas_day=first)
    market.send("incentive.year_closed", gas_year=2007)
    market.close_months("2007-11", "2008-09")
    events = market.events()
    return [event._replace(time=event.time + timedelta(milliseconds=n)) for n, event in enumerate(events)]


def live_market(seed):
    """For the real clock, on which the monthly auctions are out of season. Runs are asked for by hand."""
    market = Generator(seed)
    market.send("parameters.set", period_minutes=1, **HOURS, **ALL_DAY)
    for month in sorted({month_of(TODAY), month_of(TOMORROW)}):
        market.register(month)
    for day in days(TODAY - 30 * DAY, TODAY):
        market.prices(day)
    for number in range(8):
        market.capacity(TOMORROW)
        market.send("allocation.requested", product="daily_capacity", gas_day=TOMORROW)
        market.constraint(TODAY)
        market.transfer(f"c{number}", TODAY + 2 * DAY, TODAY + 4 * DAY, "capacity_transfer")
        market.transfer(f"t{number}", TOMORROW, TODAY + 40 * DAY)
        market.settlement(TODAY - (20 - number) * DAY)
        market.treasury(TODAY - number * DAY)
        market.day_ahead_at_a_point(number)
        market.close_months(*[month_of(TODAY - 40 * DAY)] * 2)
    return market.events()
