"""Postgres URLs as libpq reads them. asyncpg would send the server any parameter that it does not know."""

import os
import ssl
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

import certifi

CONNECT_SECONDS = 10
# asyncpg sends no keep-alive probes, so the server is asked to.
_FOR_SERVER = {f"keepalives_{name}": f"tcp_keepalives_{name}" for name in ("idle", "interval", "count")}
# The parameters that asyncpg lacks, each with the values that ask for nothing but what it does anyway.
_LACKING: dict[str, tuple[str, ...]] = {
    "channel_binding": ("disable", "prefer"),
    "client_encoding": ("utf8", "utf-8", "auto"),
    "gssdelegation": ("0",),
    "gssencmode": ("disable", "prefer"),
    "keepalives": ("0", "1"),
    "load_balance_hosts": ("disable",),
    "max_protocol_version": ("3.0", "3.2", "latest"),
    "min_protocol_version": ("3.0",),
    "sslcertmode": ("allow",),
    "sslcompression": ("0",),
    "sslsni": ("1",),
    **dict.fromkeys(("hostaddr", "replication", "require_auth", "requirepeer", "requiressl"), ()),
    **dict.fromkeys(("oauth_client_id", "oauth_client_secret", "oauth_issuer", "oauth_scope"), ()),
    **dict.fromkeys(("scram_client_key", "scram_server_key", "sslcrldir", "sslkeylogfile"), ()),
}


class Target(NamedTuple):
    dsn: str
    timeout: int


def for_asyncpg(url: str, is_remote: bool = False, **overrides: object) -> Target:
    """Translates a URL. The `ValueError` for a parameter that cannot be honoured leaves out its value."""
    address, _, query = url.partition("?")
    given = dict(parse_qsl(query)) | {name: str(value) for name, value in overrides.items() if value}
    given.pop("fallback_application_name", None)
    for name in sorted(given.keys() & _LACKING.keys()):
        if given.pop(name).lower() not in _LACKING[name]:
            way_out = f"set it to {' or '.join(_LACKING[name])}" if _LACKING[name] else "take it out"
            raise ValueError(f"Linepack's Postgres client cannot honour this {name}: {way_out}")
    seconds = given.pop("connect_timeout", "0")
    if not seconds.isdecimal():
        raise ValueError("connect_timeout must be a whole number of seconds")
    if "sslrootcert" in given and given.setdefault("sslmode", "verify-full") in ("disable", "allow", "prefer"):
        raise ValueError(f"sslmode={given['sslmode']} would not check the server against the CA file: use verify-full")
    if given.get("sslrootcert") == "system":
        # Anyone can get some certificate from a public authority, so only its name shows that it is the server's.
        if given["sslmode"] != "verify-full":
            raise ValueError("with the system's authorities, sslmode must be verify-full")
        given["sslrootcert"] = ssl.get_default_verify_paths().cafile or certifi.where()
    if is_remote and "service" not in given:  # libpq's default would fall back to plain text, and say nothing
        given.setdefault("sslmode", os.environ.get("PGSSLMODE", "require"))
    query = urlencode({_FOR_SERVER.get(name, name): value for name, value in given.items()})
    return Target(f"{address}?{query}" if query else address, int(seconds) or CONNECT_SECONDS)
