import gc
import os
import re
import signal
import sys
import zipfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hatchling.builders.wheel import WheelBuilder
from hypothesis import settings
from structlog.testing import capture_logs

from linepack_cli.main import main

SEEDS_TOGETHER = 6

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--seeds", default="0:12", help="the seeds of generated markets, as FIRST:END")
    parser.addoption("--faults", type=int, default=0, help="faults in all the chaos runs together; by default a few")
    parser.addoption("--one-kafka", action="store_true", help="start one Kafka for all the workers, and not one each")


def pytest_configure(config):
    for marker in (
        "first_seeds: it reads the generated markets of the first few seeds, and so runs on the worker that has them",
        "lengthy: it takes a minute or so, and so is left to `make lengthy`, on whichever worker is free",
    ):
        config.addinivalue_line("markers", marker)
    # Commands wrap their output to the terminal, whose size a worker inherits from readline.
    for name in ("COLUMNS", "LINES"):
        os.environ.pop(name, None)
    # Container images often set this, and each of the tests' processes would then compile the source again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    # Kafka is started dozens of times, from jars whose hashes are checked, and starts a fifth sooner like this.
    os.environ.setdefault("JDK_JAVA_OPTIONS", "-XX:+IgnoreUnrecognizedVMOptions -Xverify:none")
    # As the command does. Generated markets are millions of objects in no cycle, which the default would often visit.
    gc.set_threshold(200_000, 50, 100)
    if config.getoption("one_kafka"):
        from tests.support.shared_servers import kafka_for_workers  # only now, as it reads the terminal's size

        running = ExitStack()
        config.add_cleanup(running.close)
        running.enter_context(kafka_for_workers())


def pytest_generate_tests(metafunc):
    """A test that takes an `auction_seed` gets every fourth seed, as those markets are slower to make."""
    seeds = range(*map(int, metafunc.config.getoption("seeds").split(":")))
    for name, chosen in (("seed", seeds), ("auction_seed", seeds[::4])):
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, chosen, ids=lambda seed: f"seed={seed}")


class Group(NamedTuple):
    kind: str
    name: str


def group_of(item):
    """A group's tests share a worker, and so fixtures and caches. A lengthy test is a group by itself."""
    given = item.callspec.params if hasattr(item, "callspec") else {}
    seed = 0 if item.get_closest_marker("first_seeds") else given.get("seed", given.get("auction_seed"))
    if item.get_closest_marker("lengthy"):
        return Group("lengthy", re.sub(r"\W", "-", item.name))
    if item.path.parent.name == "servers":
        return Group("servers", item.path.stem)
    if seed is not None:
        return Group("seeds", str(seed // SEEDS_TOGETHER))
    return Group("others", f"{item.path.parent.name}/{item.path.stem}")


def ranks_of(groups):
    """The servers' tests start first, which leaves short files to even out the workers at the end."""
    ranks = {}
    for kind, stage in (("lengthy", 0), ("servers", 0), ("seeds", 1), ("others", 2)):
        alike = [group for group in dict.fromkeys(groups) if group.kind == kind]
        ranks |= {group: (stage + number / len(alike), kind) for number, group in enumerate(alike)}
    return ranks


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    groups = {item: group_of(item) for item in items}
    ranks = ranks_of(groups.values())
    items.sort(key=lambda item: ranks[groups[item]])
    for item, group in groups.items():
        item.add_marker(pytest.mark.xdist_group("/".join(group)))


@pytest.fixture(autouse=True)
def logs():
    """What the code under test logged in this process."""
    with capture_logs() as captured:
        yield captured


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Installs examples/toy_service for each process that the test starts, and gives the folder that it is in."""
    source = Path(__file__).parents[1] / "examples" / "toy_service"
    (wheel,) = WheelBuilder(str(source)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "installed"))
    return tmp_path / "installed"


@pytest.fixture
def run(monkeypatch, capsysbinary):
    """Runs the `linepack` command in this process."""
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["linepack", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsysbinary.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out.decode(), err=err.decode())

    return command
