"""Kafka and Postgres together, with their data and the market's secrets in one folder."""

import fcntl
import json
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from linepack.errors import Problem
from linepack_cli.embedded.child import stop_all
from linepack_cli.embedded.kafka import EmbeddedKafka
from linepack_cli.embedded.postgres import EmbeddedPostgres
from linepack_cli.running.connection import CONNECTION_FILE, LOCK_FILE
from linepack_runtime.settings import Settings

_FOLDERS = ("kafka", "logs", "postgres")
_SECRETS = ("kafka-password", "postgres-password", "console-token")


class Servers(NamedTuple):
    """A running Kafka and Postgres. `settings` reach both as their administrator, and have the console's token."""

    kafka: EmbeddedKafka
    postgres: EmbeddedPostgres
    settings: Settings


def _make_private(folder: Path) -> None:
    """Closes a data folder to other users. In one that has other uses too, such as a home, it closes only our parts."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if {path.name for path in folder.iterdir()} <= {*_FOLDERS, *_SECRETS, CONNECTION_FILE, LOCK_FILE}:
        folder.chmod(0o700)
    if folder.stat().st_mode & stat.S_IWOTH:
        raise Problem(f"Any user can write to {folder}, and so could replace its passwords: choose another --data.")
    for name in _FOLDERS:
        (folder / name).mkdir(exist_ok=True)
        (folder / name).chmod(0o700)


def _secret(file: Path) -> str:
    """The secret that a file holds. A new one is made if the file is missing or empty."""
    file.touch(mode=0o600)
    file.chmod(0o600)
    if not file.read_text().strip():
        file.write_text(secrets.token_urlsafe(24))
    return file.read_text().strip()


@contextmanager
def embedded_servers(folder: Path, kafka_port: int, postgres_port: int) -> Iterator[Servers]:
    folder = folder.resolve()
    _make_private(folder)
    with ExitStack() as cleanup:
        try:
            (folder / LOCK_FILE).touch(mode=0o600)
            fcntl.flock(cleanup.enter_context((folder / LOCK_FILE).open("r+")), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Problem(f"Another Linepack is using {folder}: stop it, or choose another with --data.") from None
        (folder / CONNECTION_FILE).unlink(missing_ok=True)
        kafka_password, postgres_password, token = (_secret(folder / name) for name in _SECRETS)
        kafka = EmbeddedKafka(folder / "kafka", folder / "logs", kafka_port, kafka_password)
        postgres = EmbeddedPostgres(folder / "postgres", folder / "logs", postgres_port, postgres_password)
        cleanup.callback(postgres.clean_up)
        cleanup.callback(stop_all, [kafka.child, postgres.child])
        kafka.start()
        postgres.start()
        postgres.wait()
        kafka.wait()
        token = os.environ.get("LINEPACK_CONSOLE_TOKEN") or token
        connection = kafka.login | {"postgres": postgres.url(), "console_token": token}
        (folder / CONNECTION_FILE).touch(mode=0o600)
        (folder / CONNECTION_FILE).write_text(json.dumps(connection))
        yield Servers(kafka, postgres, Settings.only(**connection))
