"""Memory, restart time and the cost of questions, in a market and in another with ten times its history."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from linepack.results import count_of
from linepack.script import Script
from linepack_cli.bench import markets, questions
from linepack_cli.bench.figures import THE_SAME, Cost, Figure, expect, in_turns, median_ratio, ratio, seconds
from linepack_cli.bench.live import largest_service
from linepack_cli.embedded.ports import free_ports
from linepack_cli.embedded.servers import embedded_servers
from linepack_cli.embedded.stack import Stack
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_domain.calendar import DAY

FIRST_DAY = date(2001, 1, 2)
DAYS = 5
# Days are numbered from the first. The later ones fall in later months, so that January's statement stays the same.
LATER = range(33, 33 + 9 * DAYS)
HISTORIES = {"short": [*range(DAYS)], "long": [*range(DAYS), *LATER]}
# Both markets then play this Day, which a nightly audit has to prove.
LAST_DAY = LATER.stop
QUESTION_LIMIT = 2
ROUNDS = 5
SLOW_ROUNDS = 3


class _Market:
    """A running market that has played some Days, been audited, and played one more."""

    def __init__(self, stack: Stack, names: list[str], numbers: Sequence[int], checkpoint: Path) -> None:
        self.label = f"After {len(numbers)} Days and {len(numbers) * len(names) * len(markets.ASEPS):,} bids"
        self._stack = stack
        self._names = names
        self._checkpoint = checkpoint
        setup = Script("setup").at("2000-12-01")
        markets.register(setup, names)
        with Client(stack.settings, "bench") as client:
            self._play(client, setup)
            stack.add_console()  # it fills its tables meanwhile
            self._play_days(client, numbers)
            self.service_mb = largest_service(stack, peak=False)[1]
            self.whole_audit = questions.audit(stack.settings, checkpoint)
        with Client(stack.settings, "bench") as client:
            self._play_days(client, [LAST_DAY])
            expect("rejections", count_of(client.values([topics.ANSWERS]), "instruction.rejected"), 0)
            questions.fill_index(stack, client)

    def restart_seconds(self) -> float:
        return seconds(self._restart)

    def statement(self) -> Cost:
        return questions.statement(self._stack.settings, self._names[0], FIRST_DAY)

    def statement_from_kafka(self) -> Cost:
        kafka_only = self._stack.settings.model_copy(update={"postgres": None})
        return questions.statement(kafka_only, self._names[0], FIRST_DAY)

    def explain(self) -> Cost:
        return questions.explain(self._stack.settings, self._names[0], FIRST_DAY)

    def nightly_audit(self) -> Cost:
        return questions.nightly_audit(self._stack.settings, self._checkpoint)

    def _play(self, client: Client, script: Script) -> None:
        client.settle(client.send_file(script.events(), script.now), self._stack.require_well)

    def _play_days(self, client: Client, numbers: Iterable[int]) -> None:
        """Plays Days that each have a bid from every User at every ASEP, a period, and a settlement."""
        capability_kwh = len(self._names) * markets.GWH // 2
        for day in (FIRST_DAY + number * DAY for number in numbers):
            script = Script(f"history/{day}").at(day - DAY)
            for asep in markets.ASEPS:
                script.send("capability.declared", gas_day=day, aseps=[asep], capability_kwh=capability_kwh)
            markets.daily_bids(script, self._names, day, each=1)
            script.at(day - DAY, "13:00").send("allocation.requested", product="daily_capacity", gas_day=day)
            markets.settled_day(script, self._names, day - 2 * DAY)
            script.at(day - DAY, "13:00")
            self._play(client, script)

    def _restart(self) -> None:
        children = self._stack.children
        for child in children.values():
            child.kill()
        for child in children.values():
            child.start()
        for name in children:
            self._stack.wait(name)


def _times(costs: Iterable[Cost]) -> list[float]:
    return [cost.seconds for cost in costs]


def _shown(costs: Sequence[Cost]) -> str:
    return f"{median(_times(costs)):.2f} s, {median(cost.peak_mb for cost in costs):.0f} MB"


def _growth(name: str, costs: dict[_Market, list[Cost]], *, same_time: bool) -> Iterator[Figure]:
    """The figures of one command, whose costs are given for the short history and then the long."""
    yield from (Figure(f"{market.label}: {name}", _shown(taken)) for market, taken in costs.items())
    short, long = costs.values()
    memory = median_ratio((cost.peak_mb for cost in long), (cost.peak_mb for cost in short))
    yield ratio(f"Ten times the history: memory of {name}", memory, THE_SAME)
    if same_time:
        yield ratio(f"Ten times the history: time of {name}", median_ratio(_times(long), _times(short)), THE_SAME)


def _question(name: str, ask: Callable[[_Market], Cost], both: list[_Market], folder: Path) -> Iterator[Figure]:
    short, long = both
    replay = partial(questions.replay_of_one_message, folder)
    costs = in_turns({"replay": replay, "short": partial(ask, short), "long": partial(ask, long)}, ROUNDS)
    expect(f"lines in {name}", costs["long"][0].lines, costs["short"][0].lines)
    yield from _growth(name, {short: costs["short"], long: costs["long"]}, same_time=True)
    yield Figure(f"A replay of one message, in turns with {name}", _shown(costs["replay"]))
    against = median_ratio(_times(costs["long"]), _times(costs["replay"]))
    yield ratio(f"{long.label}: {name}, against that replay", against, QUESTION_LIMIT)


def _services(both: list[_Market]) -> Iterator[Figure]:
    short, long = both
    restarts = in_turns({market: market.restart_seconds for market in both}, SLOW_ROUNDS)
    for market in both:
        yield Figure(f"{market.label}: memory of the largest service", f"{market.service_mb:.0f} MB")
        yield Figure(f"{market.label}: all services killed, to all active", f"{median(restarts[market]):.2f} s")
    yield ratio("Ten times the history: memory", long.service_mb / short.service_mb, THE_SAME)
    yield ratio("Ten times the history: restart time", median_ratio(restarts[long], restarts[short]), THE_SAME)


def measure(scale: float) -> Iterator[Figure]:
    with ExitStack() as running:
        folder = Path(running.enter_context(TemporaryDirectory(prefix="linepack-")))
        servers = running.enter_context(embedded_servers(folder, *free_ports(2)))
        both = []
        for name, numbers in HISTORIES.items():
            (logs := folder / "logs" / name).mkdir()
            settings = servers.settings.model_copy(update={"market": name, "replay": True, "timetable": False})
            stack = running.enter_context(Stack.on_free_ports(settings, logs))
            both.append(_Market(stack, markets.users(scale), numbers, folder / f"{name}.checkpoint"))
        yield from _question("a month's statement", _Market.statement, both, folder)
        yield from _question("explain for a Day", _Market.explain, both, folder)
        from_kafka = {market: [market.statement_from_kafka()] for market in both}
        yield from _growth("the statement, from Kafka alone", from_kafka, same_time=False)
        yield from _growth("an audit of everything", {market: [market.whole_audit] for market in both}, same_time=False)
        nightly = in_turns({market: market.nightly_audit for market in both}, ROUNDS)
        yield from _growth("a nightly audit", nightly, same_time=True)
        yield from _services(both)
