"""PostgreSQL as a child process."""

import os
import pwd
import shutil
import signal
import stat
import subprocess
from contextlib import ExitStack
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory
from typing import Any
from urllib.parse import quote

from linepack.errors import Problem
from linepack_cli.embedded.child import Child
from linepack_cli.embedded.ports import LOOPBACK
from linepack_cli.embedded.programs import POSTGRES

ADMIN = "postgres"
_TUNING = ("unix_socket_directories=", "shared_buffers=256MB", "max_wal_size=2GB", "max_connections=200", "jit=off")


def _open_to_all(path: Path) -> bool:
    return all(folder.stat().st_mode & stat.S_IXOTH for folder in (path, *path.parents))


def _major_version_of(folder: Path) -> int | None:
    """The version that made a data folder, which no other can open. None if the folder is new."""
    file = folder / "PG_VERSION"
    try:
        return int(file.read_text()) if file.exists() else None
    except ValueError:
        raise Problem(f"{file} is damaged: it should hold the major version of Postgres.") from None


class EmbeddedPostgres:
    """A server on one data folder. Postgres refuses root, so root runs it as `nobody`, and opens up no folder."""

    def __init__(self, folder: Path, logs: Path, port: int, password: str) -> None:
        self.port = port
        self._folder = folder
        self._password = password
        self._held = ExitStack()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        nobody = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
        user: dict[str, Any] = {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []} if nobody else {}
        self.program = POSTGRES.choose(_major_version_of(folder), user)
        self.binaries = self.program.path.parent
        self._data = str(folder.absolute())
        # Before version 16, a program leaves its working folder as it starts, and must be able to go back.
        options = {"cwd": "/", **user}
        if user:
            self._hand_over(options)
        command = [str(self.binaries / "postgres"), "-D", self._data, "-h", LOOPBACK, "-p", str(port)]
        command += [word for setting in _TUNING for word in ("-c", setting)]
        self.child = Child("Postgres", command, logs / "postgres.log", {"LC_ALL": "C"}, signal.SIGINT, options)

    def _hand_over(self, options: dict[str, Any]) -> None:
        """Lets `nobody` reach the data and the programs."""
        # A folder that root has copied back from a backup is root's throughout.
        if self._folder.stat().st_uid != options["user"]:
            for path in (*self._folder.rglob("*"), self._folder):
                os.chown(path, options["user"], options["group"], follow_symlinks=False)
        if not _open_to_all(self._folder.parent):
            # A descriptor that root has opened leads to the folder without passing through its parents.
            descriptor = os.open(self._folder, os.O_RDONLY)
            self._held.callback(os.close, descriptor)
            options["pass_fds"] = [descriptor]
            self._data = f"/proc/self/fd/{descriptor}"
        if self.program.package and not _open_to_all(self.binaries):
            self.binaries = self._copy_binaries(self.program.package)

    def _copy_binaries(self, package: Path) -> Path:
        copy = Path(self._held.enter_context(TemporaryDirectory(prefix="linepack-postgres-", dir="/tmp")))
        for folder in (self.binaries.parent, *package.parent.glob(f"{package.name}.libs")):
            shutil.copytree(folder, copy / folder.relative_to(package.parent), ignore=shutil.ignore_patterns("include"))
        for path in (copy, *copy.rglob("*")):
            path.chmod(0o755)
        return copy / self.binaries.relative_to(package.parent)

    def url(self) -> str:
        return f"postgresql://{ADMIN}:{quote(self._password, safe='')}@{LOOPBACK}:{self.port}/postgres"

    def start(self) -> None:
        if _major_version_of(self._folder) is None:
            self._initialise()
        self.child.start()

    def _initialise(self) -> None:
        with NamedTemporaryFile("w", dir="/tmp") as secret:
            print(self._password, file=secret, flush=True)
            if "user" in self.child.options:
                os.chown(secret.name, self.child.options["user"], -1)
            command = [str(self.binaries / "initdb"), "-D", self._data, "-U", ADMIN, f"--pwfile={secret.name}"]
            command += ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C"]
            Child("initdb", command, self.child.log, self.child.environment, options=self.child.options).run()

    def wait(self) -> None:
        probe = [str(self.binaries / "pg_isready"), "-q", "-h", LOOPBACK, "-p", str(self.port), "-U", ADMIN]
        self.child.wait_until(lambda: subprocess.run(probe, check=False).returncode == 0)

    def clean_up(self) -> None:
        self._held.close()
