"""Finding the servers of a running market."""

import fcntl
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from linepack_machine.failures import Unavailable
from linepack_runtime.settings import Settings

# In a data folder: the settings that reach its `up`, and the file that `up` keeps locked.
CONNECTION_FILE = "connection.json"
LOCK_FILE = "lock"


def settings_of_up(folder: Path) -> dict[str, Any]:
    """The settings that reach the `up` that is running in a data folder, or none.

    Once it has stopped, any user of the machine could listen on its ports, and so must not be sent its passwords.
    """
    with suppress(FileNotFoundError), (folder / LOCK_FILE).open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return dict(json.loads((folder / CONNECTION_FILE).read_text()))
    return {}


def client_settings(folder: Path) -> Settings:
    """The settings of a running market: the environment's, or else those of `linepack up` in this folder."""
    given = Settings()
    of_up = settings_of_up(folder)
    if "kafka" in given.model_fields_set:
        is_up = given.kafka == of_up.get("kafka")
        return Settings(**of_up | given.model_dump(exclude_unset=True)) if is_up else given
    if not of_up and (folder / "postgres").exists():
        raise Unavailable(f"No market is running in {folder}")
    return Settings(**of_up)
