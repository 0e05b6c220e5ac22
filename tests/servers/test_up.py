"""The embedded stack, as a new user meets it."""

import asyncio
import os
import re
import shlex
import shutil
import signal

import asyncpg
import httpx
import psutil
import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.protocol.admin import DescribeConfigsRequest

from linepack import services
from linepack.errors import Problem
from linepack_cli.embedded import child as child_module
from linepack_cli.embedded.child import Child
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.embedded.servers import _make_private
from linepack_cli.embedded.stack import probe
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


async def lists_topics(port, **login):
    admin = AIOKafkaAdminClient(bootstrap_servers=f"{LOOPBACK}:{port}", request_timeout_ms=5000, **login)
    try:
        await admin.start()
        return bool(await admin.list_topics())
    except KafkaError:
        return False
    finally:
        await admin.close()


async def answers_a_stranger(port):
    """Kafka's brokers and controllers both take this request."""
    connection = await create_conn(LOOPBACK, port)
    try:
        return bool(await connection.send(DescribeConfigsRequest([(2, "journal", None)])))
    except KafkaConnectionError:
        return False
    finally:
        connection.close()


def assert_needs_a_credential(folder, told, listening, postgres_port):
    """Tries each port that `up` listens on. Gives the environment that `linepack env` prints."""
    assert (folder / ".linepack").stat().st_mode & 0o777 == 0o700
    exported = linepack("env", cwd=folder).stdout.splitlines()
    login = dict(shlex.split(line)[1].split("=", 1) for line in exported)
    assert "LINEPACK_POSTGRES" not in login
    console, token = re.search(r":(\d+)/sign-in\?token=(\S+)", told).groups()
    console, gateway = int(console), int(console) + 8
    users = f"http://{LOOPBACK}:{console}/api/users"
    assert (token, httpx.get(users).status_code) == (login["LINEPACK_CONSOLE_TOKEN"], 401)
    assert httpx.get(users, headers={"Authorization": f"Bearer {token}"}).status_code == 200

    with_metrics = {int(port) for port in re.findall(r":(\d+)/metrics", told)}
    assert len(with_metrics) == len(services.ALL) and all(probe(port, "/metrics") for port in with_metrics)
    assert (probe(gateway, "/readyz"), probe(gateway, "/metrics"), probe(gateway, "/v1/results")) == (
        "active",
        None,
        None,
    )

    with pytest.raises(asyncpg.InvalidPasswordError):
        asyncio.run(asyncpg.connect(f"postgresql://postgres:guess@{LOOPBACK}:{postgres_port}/postgres"))
    of_kafka = listening - with_metrics - {gateway, postgres_port}
    assert [asyncio.run(answers_a_stranger(port)) for port in of_kafka] == [False, False]
    sasl = {"security_protocol": "SASL_PLAINTEXT", "sasl_plain_username": login["LINEPACK_KAFKA_USER"]}
    port = login["LINEPACK_KAFKA"].partition(":")[2]
    passwords = ("guess", login["LINEPACK_KAFKA_PASSWORD"])
    assert [asyncio.run(lists_topics(port, **sasl, sasl_plain_password=one)) for one in passwords] == [False, True]
    return login


def test_a_folder_that_has_other_uses_is_not_closed_but_linepacks_parts_of_it_are(tmp_path):
    (tmp_path / "notes.txt").touch()
    (tmp_path / "kafka").mkdir(0o755)
    tmp_path.chmod(0o755)
    _make_private(tmp_path)
    assert [path.stat().st_mode & 0o777 for path in (tmp_path, tmp_path / "kafka")] == [0o755, 0o700]
    tmp_path.chmod(0o777)
    with pytest.raises(Problem, match="Any user can write"):
        _make_private(tmp_path)


def test_the_readmes_exchange_is_real():
    assert_prints_what_it_shows(ROOT / "README.md", ROOT)


@pytest.mark.lengthy
def test_up_runs_the_manuals_first_market_on_loopback_leaves_nothing_behind_and_carries_on_from_there(jars, tmp_path):
    ports, export = free_ports(2), tmp_path / "journal.jsonl"
    (tmp_path / ".linepack").mkdir(0o755)
    with up(tmp_path, ports) as (process, children, told):
        assert re.search(r"It runs on Postgres [\d.]+ \(/.+\) and Java [\d.]+ \(/.+\)", told)
        pids = {child.pid for child in children}
        listening = {one.laddr for one in psutil.net_connections() if one.pid in pids and one.status == "LISTEN"}
        assert {address.ip for address in listening} == {LOOPBACK}
        login = assert_needs_a_credential(tmp_path, told, {address.port for address in listening}, ports[1])
        assert_prints_what_it_shows(ROOT / "docs" / "first-market.md", tmp_path)
        assert linepack("publish", "-", stdin=FIRST, cwd=tmp_path).stdout == "2 sent: 2 taken with no rejection.\n"
        second = linepack("up", *port_options(free_ports(2)), cwd=tmp_path)
        assert "Another Linepack is using" in second.stderr
        process.send_signal(signal.SIGINT)
        assert (process.wait(), gone(children)) == (0, True)
    for command in ("env", "audit"):
        stopped = linepack(command, cwd=tmp_path)
        assert (stopped.returncode, stopped.stdout, "No market is running" in stopped.stderr) == (1, "", True)
    # The next start is from a copy, which is how its data is backed up and restored.
    shutil.copytree(tmp_path / ".linepack", tmp_path / "backup")
    shutil.rmtree(tmp_path / ".linepack")
    (tmp_path / "backup").rename(tmp_path / ".linepack")
    with up(tmp_path, ports, LINEPACK_CONSOLE_TOKEN="a token of my own & more") as (process, children, told):
        link = re.search(r"http\S+/sign-in\?token=a\+token\+of\+my\+own\+%26\+more", told)[0]
        with httpx.Client(follow_redirects=True) as browser:
            page = browser.get(link)
        assert (page.status_code, page.url.path) == (200, "/")
        # The login outlasts a restart. With it in the environment, a command still finds Postgres in the folder.
        assert linepack("publish", "-", "--dry-run", stdin=SECOND, cwd=tmp_path, **login).returncode == 0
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


def test_a_long_log_is_rotated_while_its_child_writes_on_and_only_the_latest_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(child_module, "LOG_BYTES", 10)
    fifo = tmp_path / "fifo"
    os.mkfifo(fifo)
    child = Child("cat", ["cat", str(fifo)], tmp_path / "cat.log")
    child.start()
    with fifo.open("w") as lines:
        for text in (*(f"long line {number}" for number in range(3, 5)), "short"):
            print(text, file=lines, flush=True)
            eventually(lambda text=text: child.log.read_text() == f"{text}\n")
            child.rotate_log()
    child.process.wait()
    kept = [path.read_text().strip() for path in sorted(tmp_path.glob("cat.log*"))]
    assert kept == ["short", "long line 4"]


@pytest.mark.lengthy
def test_the_benchmarks_of_the_rules_and_the_running_engine_run(jars):
    """The other groups would add minutes, even at this scale."""
    done = linepack("bench", "--scale", "0.02", "--only", "rules", "--only", "interconnection", "--only", "live")
    assert done.returncode == 0, done.stderr
    assert all(work in done.stdout for work in ("edition 3", "A cycle", "idle tick", "bare COPY loop", "lone bid"))
