"""The embedded stack, as a new user meets it."""

import os
import re
import shutil
import signal

import psutil
import pytest

from linepack_cli.embedded import child as child_module
from linepack_cli.embedded.child import Child
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from tests.support.documents import ROOT
from tests.support.manual import assert_prints_what_it_shows
from tests.support.servers import eventually, linepack
from tests.support.up import port_options, up

FIRST = """
{"type": "user.registered", "data": {"user": "cedar"}}
{"type": "flows.reported", "data": {"user": "cedar", "gas_day": "2020-01-01", "input_kwh": 0, "output_kwh": 100}}
"""
SECOND = '{"type": "prices.published", "data": {"gas_day": "2020-01-01", "sap": "1", "smp_buy": "3", "smp_sell": "1"}}'


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def gone(processes):
    return not any(map(is_alive, processes))


def test_the_readmes_exchange_is_real():
    assert_prints_what_it_shows(ROOT / "README.md", ROOT)


@pytest.mark.lengthy
def test_up_runs_the_manuals_first_market_on_loopback_leaves_nothing_behind_and_carries_on_from_there(jars, tmp_path):
    ports, export = free_ports(2), tmp_path / "journal.jsonl"
    with up(tmp_path, ports) as (process, children, told):
        assert re.search(r"It runs on Postgres [\d.]+ \(/.+\) and Java [\d.]+ \(/.+\)", told)
        pids = {child.pid for child in children}
        listening = {one.laddr.ip for one in psutil.net_connections() if one.pid in pids and one.status == "LISTEN"}
        assert listening == {LOOPBACK}
        assert_prints_what_it_shows(ROOT / "docs" / "first-market.md", tmp_path)
        assert linepack("publish", "-", stdin=FIRST, cwd=tmp_path).stdout == "2 sent: 2 taken with no rejection.\n"
        second = linepack("up", *port_options(free_ports(2)), cwd=tmp_path)
        assert "Another Linepack is using" in second.stderr
        process.send_signal(signal.SIGINT)
        assert (process.wait(), gone(children)) == (0, True)
    # The next start is from a copy, which is how its data is backed up and restored.
    shutil.copytree(tmp_path / ".linepack", tmp_path / "backup")
    shutil.rmtree(tmp_path / ".linepack")
    (tmp_path / "backup").rename(tmp_path / ".linepack")
    with up(tmp_path, ports) as (process, children, _):
        linepack("publish", "-", stdin=SECOND, cwd=tmp_path)
        eventually(lambda: "£3.00" in linepack("statement", "--month", "2020-01", cwd=tmp_path).stdout)
        assert "They match what was published" in linepack("audit", "--export", export, cwd=tmp_path).stdout
        process.kill()
        eventually(lambda: gone(children))

    # With Kafka's folder lost, no command takes the silence for an empty market, and `up` stays up for the cure.
    backup = export.read_text()
    shutil.rmtree(tmp_path / ".linepack" / "kafka")
    with up(tmp_path, ports) as (process, _, told):
        assert re.search(r"has halted: .*linepack restore", told)
        audited = linepack("audit", "--export", export, cwd=tmp_path)
        assert (audited.returncode, "the journal topic only 0" in audited.stdout) == (1, True)
        assert export.read_text() == backup
        billed = linepack("statement", "--month", "2020-01", cwd=tmp_path)
        assert (billed.returncode, billed.stdout, "Kafka has lost records" in billed.stderr) == (1, "", True)
        assert linepack("restore", cwd=tmp_path).returncode == 0
        assert any("is at work again" in line for line in process.stdout)
        assert "£3.00" in linepack("statement", "--month", "2020-01", "--timeout", 60, cwd=tmp_path).stdout
        assert linepack("audit", cwd=tmp_path).returncode == 0


def test_a_long_log_is_rotated_while_its_child_writes_on_and_only_the_latest_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(child_module, "LOG_BYTES", 10)
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    child = Child("cat", ["cat", str(fifo)], tmp_path / "cat.log")
    child.start()
    with fifo.open("w") as lines:
        for text in (*(f"long line {number}" for number in range(5)), "short"):
            print(text, file=lines, flush=True)
            eventually(lambda text=text: child.log.read_text() == f"{text}\n")
            child.rotate_log()
    child.process.wait()
    kept = [path.read_text().strip() for path in sorted(tmp_path.glob("cat.log*"))]
    assert kept == ["short", "long line 4", "long line 3", "long line 2"]


@pytest.mark.lengthy
def test_the_benchmarks_of_the_rules_and_the_running_engine_run(jars):
    """The other groups would add minutes, even at this scale."""
    done = linepack("bench", "--scale", "0.02", "--only", "rules", "--only", "interconnection", "--only", "live")
    assert done.returncode == 0, done.stderr
    assert all(work in done.stdout for work in ("Ladder", "Trade", "Credit", "plain FastStream", "p99"))
