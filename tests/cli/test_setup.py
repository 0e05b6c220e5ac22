"""What goes wrong before any server has started."""

import socket
from functools import partial
from hashlib import sha256
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest

from linepack_cli.embedded.jars import Jar, JarsUnavailable, class_path
from linepack_cli.embedded.ports import LOOPBACK, free_ports
from linepack_cli.running.client import hold_up


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A Maven repository with one jar in it, and an empty cache."""
    jar = Jar("org.example:thing:1.0", sha256(b"sound").hexdigest())
    file = tmp_path / "mirror" / jar.path
    file.parent.mkdir(parents=True)
    handler = type("Quiet", (SimpleHTTPRequestHandler,), {"log_message": lambda *_: None})
    with ThreadingHTTPServer((LOOPBACK, 0), partial(handler, directory=tmp_path / "mirror")) as server:
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        monkeypatch.setenv("LINEPACK_MAVEN_MIRROR", f"http://user:secret@{LOOPBACK}:{server.server_port}")
        monkeypatch.setenv("LINEPACK_CACHE", str(tmp_path / "cache"))
        yield jar, file
        server.shutdown()


def test_a_jar_is_used_only_if_it_has_its_hash_whether_fetched_or_cached(mirror, tmp_path):
    jar, file = mirror
    file.write_bytes(b"tampered")
    with pytest.raises(JarsUnavailable, match="fails its SHA-256 check"):
        class_path([jar])
    cached = tmp_path / "cache" / "jars" / jar.name
    assert not cached.exists()
    cached.write_bytes(b"damaged")
    file.write_bytes(b"sound")
    assert (class_path([jar]), cached.read_bytes()) == (str(cached), b"sound")


def up(run, folder, kafka_port):
    return run("up", "--data", folder, "--kafka-port", kafka_port, "--postgres-port", 14_900, "--http-port", 14_901)


def test_without_the_jars_up_fails_in_a_sentence_and_the_demo_runs_in_memory(mirror, run, tmp_path):
    failed = up(run, tmp_path / "data", *free_ports(1))
    assert (failed.code, "(HTTP 404)" in failed.err, "`linepack replay`" in failed.err, "secret" in failed.err) == (
        1,
        True,
        True,
        False,
    )
    demo = run("demo", "--save", tmp_path / "demo.jsonl")
    assert (demo.code, "runs the same services in memory" in demo.err) == (0, True)
    for shown in (
        "Theddlethorpe",
        "Holders may use 0% of their interruptible capacity",
        "Monthly imbalance tolerance",
        "Fir Energy pays £664.00 for elected tolerance",
        "Maple Trading is called for",
        "The lesser of the 22,000,000 kWh nominated",
        "Alder Gas pays £9,720.00 for ip overrun",
        "of which £3,534.57 is for adjustments",
    ):
        assert shown in demo.out
    assert "was matched" in run("explain", "must-flow", "--file", tmp_path / "demo.jsonl").out


def test_a_taken_port_is_named_with_the_way_out(run, tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        failed = up(run, tmp_path, port)
    assert failed.code == 1
    assert failed.err.startswith(
        f"linepack: Port {port} on {LOOPBACK}, for Kafka, is taken: choose another with --kafka-port"
    )


def test_publish_says_so_when_nothing_is_running(run, tmp_path, monkeypatch):
    (tmp_path / "in.jsonl").write_text('{"type": "user.registered", "data": {"user": "a"}}')
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        monkeypatch.setenv("LINEPACK_KAFKA", f"{LOOPBACK}:{deaf.getsockname()[1]}")
        failed = run("publish", tmp_path / "in.jsonl")
    assert (failed.code, "Is Linepack running?" in failed.err) == (1, True)


@pytest.mark.parametrize(
    ("service", "settings", "cause"),
    [
        ("capacty", {}, "There is no service 'capacty'"),
        ("capacity", {}, "Set LINEPACK_POSTGRES"),
        ("capacity", {"HTTP_PORT": "many"}, "LINEPACK_HTTP_PORT: "),
        (
            "capacity",
            {"POSTGRES": "postgresql://h/d?channel_binding=require"},
            "honour this channel_binding",
        ),
        (
            "capacity",
            {"POSTGRES": "any", "POSTGRES_CA_FILE": "system", "POSTGRES_SSLMODE": "require"},
            "verify-full",
        ),
        ("console", {"POSTGRES": "unused"}, "set LINEPACK_CONSOLE_TOKEN"),
        ("console", {"POSTGRES": "unused", "CONSOLE_TOKEN": "short"}, "at least 16 characters"),
    ],
)
def test_serve_refuses_settings_that_cannot_work(run, monkeypatch, service, settings, cause):
    monkeypatch.delenv("LINEPACK_POSTGRES", raising=False)
    for name, value in settings.items():
        monkeypatch.setenv(f"LINEPACK_{name}", value)
    failed = run("serve", service)
    assert (failed.code, cause in failed.err) == (2, True)


@pytest.mark.parametrize(
    ("reached", "waits", "named"),
    [
        ({"capacity": 5, "surrender": 5, "trade": 4}, {"capacity": "surrender", "surrender": "trade"}, "The trade"),
        ({"capacity": 5, "surrender": 6}, {"capacity": "surrender"}, "The capacity service"),
        ({"capacity": 5, "surrender": 5}, {"capacity": "surrender", "surrender": "capacity"}, "capacity or the surr"),
        ({"sequencer": 5}, {"sequencer": "payment.recorded/0"}, "held up by payment.recorded/0"),
    ],
)
def test_a_hold_up_is_traced_to_its_cause_and_a_dead_services_last_word_is_not_believed(reached, waits, named):
    assert named in hold_up(min(reached), 60, lambda name: (reached[name], waits.get(name, "")))
