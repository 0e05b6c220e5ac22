"""Fetching Kafka's jars into the user's cache. A jar is used only if it has the hash that is committed for it."""

import os
import ssl
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import certifi
import httpx
from platformdirs import user_cache_path
from rich.progress import track

from linepack.errors import Problem
from linepack_cli.terminal.output import stderr
from linepack_runtime.settings import with_strictness

_WAY_OUT = "Set LINEPACK_MAVEN_MIRROR to a Maven repository that has it. `linepack replay` needs no server."


class JarsUnavailable(Problem):
    pass


class Jar(NamedTuple):
    coordinates: str
    sha256: str

    @property
    def path(self) -> str:
        group, artifact, version = self.coordinates.split(":")
        return f"{group.replace('.', '/')}/{artifact}/{version}/{artifact}-{version}.jar"

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    def is_in(self, folder: Path) -> bool:
        return (file := folder / self.name).is_file() and sha256(file.read_bytes()).hexdigest() == self.sha256


def _download(client: httpx.Client, repository: str, folder: Path, jar: Jar) -> None:
    what = f"{jar.name} from {urlsplit(repository).hostname}"  # the whole address may hold a password
    try:
        response = client.get(f"{repository.rstrip('/')}/{jar.path}")
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise JarsUnavailable(f"{what} could not be fetched ({error}). {_WAY_OUT}") from None
    if not response.is_success:
        raise JarsUnavailable(f"{what} could not be fetched (HTTP {response.status_code}). {_WAY_OUT}")
    if sha256(response.content).hexdigest() != jar.sha256:
        raise JarsUnavailable(f"{what} fails its SHA-256 check, so it was not used. {_WAY_OUT}")
    draft = folder / f"{jar.name}.{os.getpid()}.part"
    draft.write_bytes(response.content)
    draft.replace(folder / jar.name)


def class_path(jars: list[Jar] | None = None) -> str:
    """Of Kafka's jars, unless others are given."""
    listed = files(__package__).joinpath("kafka-jars.txt").read_text(encoding="utf-8").splitlines()
    jars = jars or [Jar(*line.split()) for line in listed if not line.startswith("#")]
    folder = Path(os.environ.get("LINEPACK_CACHE") or user_cache_path("linepack"), "jars")
    folder.mkdir(parents=True, exist_ok=True)
    if missing := [jar for jar in jars if not jar.is_in(folder)]:
        from jgo.constants import MAVEN_CENTRAL_URL  # slow to load, and needed only on first use

        repository = os.environ.get("LINEPACK_MAVEN_MIRROR") or MAVEN_CENTRAL_URL
        trusted = with_strictness(ssl.create_default_context(), strict=False)
        trusted.load_verify_locations(certifi.where())
        with httpx.Client(verify=trusted, timeout=30, follow_redirects=True) as client, ThreadPoolExecutor(4) as pool:
            downloads = pool.map(partial(_download, client, repository, folder), missing)
            list(track(downloads, "Fetching Kafka (first use only)", len(missing), console=stderr, transient=True))
    return os.pathsep.join(str(folder / jar.name) for jar in jars)
