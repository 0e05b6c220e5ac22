import gc
import os
import signal
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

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


def pytest_configure(config):
    for marker in (
        "first_seeds: it reads the generated markets of the first few seeds, and so runs on the worker that has them",
        "lengthy: it takes a minute or so and shares no market, and so runs on whichever worker is free",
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
    gc.set_threshold(100_000, 50, 100)


def pytest_generate_tests(metafunc):
    """A test that takes an `auction_seed` gets every fourth seed, as those markets are slower to make."""
    seeds = range(*map(int, metafunc.config.getoption("seeds").split(":")))
    for name, chosen in (("seed", seeds), ("auction_seed", seeds[::4])):
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, chosen, ids=lambda seed: f"seed={seed}")


def place_of(item):
    """A test's rank in the order of starting, and its group. A group shares a worker, and so fixtures and caches."""
    given = item.callspec.params if hasattr(item, "callspec") else {}
    seed = 0 if item.get_closest_marker("first_seeds") else given.get("seed", given.get("auction_seed"))
    file = f"{item.path.parent.name}/{item.path.stem}"
    if item.get_closest_marker("lengthy"):
        return 0, ""
    if item.path.parent.name == "servers":
        return 1, file
    if seed is not None:
        return 2, f"seeds-{seed // SEEDS_TOGETHER}"
    return 3, file


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The servers' tests go first, which leaves short files to even out the workers at the end.

    The lengthy ones mostly wait, so they are spread among the others, which then have the processor.
    """
    lengthy = [item for item in items if item.get_closest_marker("lengthy")]
    others = sorted({place for place in map(place_of, items) if place[0] == 1})
    before = {item: others[number * len(others) // len(lengthy)] for number, item in enumerate(lengthy) if others}
    items.sort(key=lambda item: (before.get(item) or place_of(item), item not in before))
    for item in items:
        if group := place_of(item)[1]:
            item.add_marker(pytest.mark.xdist_group(group))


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
