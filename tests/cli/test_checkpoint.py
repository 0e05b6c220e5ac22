"""The audit's checkpoint as a file: what it holds, who may open it, and what becomes of a damaged one."""

import multiprocessing
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from itertools import pairwise
from random import Random

import pytest

from linepack import memory
from linepack.errors import BadInput, Problem
from linepack_cli.admin.audit.checkpoint import Progress, locked, rules_installed
from linepack_cli.admin.audit.scratch import Scratch
from linepack_files.messages import read_messages
from tests.support.generated import generated_market
from tests.support.scenarios import FOLDER

NOON = datetime(2001, 1, 1, 12, tzinfo=UTC)


def progress(entries):
    return Progress("", "rules", NOON, NOON, entries, "chain", "failures", {}, [])


def go_on(path, entries):
    """Replays some entries from a checkpoint, moves it on, and gives their results."""
    with locked(path, "") as checkpoint:
        scratch = Scratch(checkpoint.db, {})
        results = list(memory.results_of(entries, scratch.market))
        scratch.save_market(is_all=True)
        checkpoint.keep(progress(entries[-1].position))
    return results


def entries_proved(path):
    with locked(path, "") as checkpoint:
        return checkpoint.progress and checkpoint.progress.entries


@pytest.fixture
def entries():
    return list(memory.sequence(read_messages(FOLDER / "capacity-day-ahead.jsonl", timed=True)))


@pytest.fixture
def path(tmp_path, entries):
    go_on(tmp_path / "checkpoint", entries[:10])
    return tmp_path / "checkpoint"


def assert_resumes_alike(path, entries, stops):
    cuts = [0, *sorted(Random(1).sample(range(1, len(entries)), stops)), len(entries)]
    resumed = [result for start, stop in pairwise(cuts) for result in go_on(path, entries[start:stop])]
    assert resumed == list(memory.results_of(entries))


def test_a_replay_of_every_product_gives_the_same_bytes_wherever_it_is_stopped_and_resumed(tmp_path):
    assert_resumes_alike(tmp_path / "checkpoint", list(memory.sequence(generated_market(4), timetable=True)), 10)


@pytest.mark.parametrize("scenario", sorted(FOLDER.glob("edition-*.jsonl")), ids=lambda path: path.stem)
def test_so_does_a_replay_that_changes_edition(tmp_path, scenario):
    assert_resumes_alike(tmp_path / "checkpoint", list(memory.sequence(read_messages(scenario, timed=True))), 3)


def test_only_its_owner_can_read_it_or_the_file_beside_it_and_one_that_is_open_to_all_is_refused(path):
    with locked(path, "") as checkpoint:
        checkpoint.keep(progress(11))
        assert [file.stat().st_mode & 0o777 for file in path.parent.iterdir()] == [0o600, 0o600]
    path.chmod(0o644)
    with pytest.raises(BadInput, match="holds every User's bids"):
        entries_proved(path)
    path.write_bytes(b"")
    assert (entries_proved(path), path.stat().st_mode & 0o777) == (None, 0o600)


def test_a_second_audit_finds_it_in_use(path):
    with locked(path, ""), pytest.raises(Problem, match="Another audit is using"):
        entries_proved(path)


def test_one_of_another_market_or_a_later_release_is_refused(path):
    with pytest.raises(BadInput, match="LINEPACK_MARKET was '', and is now 'test'"), locked(path, "test"):
        pass
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 1000")
    with pytest.raises(BadInput, match="a later release"):
        entries_proved(path)


def test_a_file_that_is_anything_else_is_left_as_it_is(tmp_path):
    text, database = tmp_path / "journal.jsonl", tmp_path / "accounts.db"
    text.write_text('{"type": "parameters.set"}\n' * 50)
    with closing(sqlite3.connect(database)) as db:
        db.execute("CREATE TABLE accounts (name)")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for file in before:
        with pytest.raises(BadInput, match="is not an audit's checkpoint"):
            entries_proved(file)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
    with pytest.raises(BadInput, match="is not a file"):
        entries_proved(tmp_path)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda raw: raw[: len(raw) // 2],
        lambda raw: raw.replace(b'"entries":10', b'"entries":11'),
        lambda raw: raw.replace(b"\xa60.0", b"\xa69.0"),
        lambda raw: raw[:8192].ljust(len(raw), b"\0"),
    ],
    ids=["cut short", "its progress", "a price", "zeroed"],
)
def test_a_damaged_one_is_named_and_is_not_taken_for_a_rule_that_failed(path, entries, spoil):
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(Problem, match=r"is damaged: .* Remove it"):
        go_on(path, entries[10:])


def die_in_mid_audit(path):
    with locked(path, "") as checkpoint:
        scratch = Scratch(checkpoint.db, {})
        scratch.clear()
        # More than SQLite holds in memory.
        scratch.remember((str(number), "x" * 500) for number in range(10_000))
        os.kill(os.getpid(), signal.SIGKILL)


def test_an_audit_that_is_killed_leaves_it_as_it_was_even_in_a_copy_of_the_one_file(path, entries):
    first, copy = path.with_name("first"), path.with_name("copy")
    for file in (path, first):
        (process := multiprocessing.get_context("fork").Process(target=die_in_mid_audit, args=[file])).start()
        process.join()
        assert process.exitcode == -signal.SIGKILL
    shutil.copy(path, copy)
    assert (first.stat().st_size > 0, entries_proved(first)) == (True, None)
    rest = list(memory.results_of(entries))[len(list(memory.results_of(entries[:10]))) :]
    assert go_on(path, entries[10:]) == go_on(copy, entries[10:]) == rest


def test_a_service_that_is_added_or_changed_makes_other_rules(toy):
    def rules_with_toy():
        code = "from linepack_cli.admin.audit.checkpoint import rules_installed; print(rules_installed(), end='')"
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout

    added = rules_with_toy()
    with (toy / "linepack_toy" / "storage.py").open("a") as source:
        print("FEE = 2", file=source)
    assert len({rules_installed(), added, rules_with_toy()}) == 3
