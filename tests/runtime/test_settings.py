"""Settings as other people's servers call for them."""

import ssl
from contextlib import suppress

import pytest

from linepack_cli.embedded.ports import LOOPBACK
from linepack_runtime.libpq import for_asyncpg
from linepack_runtime.settings import Settings
from tests.support.certificates import make_certificates

URL = "postgresql://role:secret@host/database"


def shake_hands(context, certificate, host=LOOPBACK):
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(certificate)
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    client, server = context.wrap_bio(down, up, server_hostname=host), serving.wrap_bio(up, down, server_side=True)
    for side in (client, server):
        with suppress(ssl.SSLWantReadError):
            side.do_handshake()
    client.do_handshake()
    return client.getpeercert()


@pytest.mark.parametrize("default_flags", [0, ssl.VERIFY_X509_STRICT], ids=["python 3.11", "python 3.13"])
def test_every_python_takes_a_certificate_like_strimzis_unless_told_to_be_strict(tmp_path, monkeypatch, default_flags):
    create = ssl.create_default_context

    def as_that_python(**options):
        context = create(**options)
        context.verify_flags |= default_flags
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_that_python)
    authority, certificate = make_certificates(tmp_path)
    given = {"kafka_protocol": "SSL", "kafka_ca_file": authority}
    assert shake_hands(Settings(**given).kafka_tls(), certificate)
    with pytest.raises(ssl.SSLCertVerificationError, match="Missing Authority Key Identifier"):
        shake_hands(Settings(**given, strict_certificates=True).kafka_tls(), certificate)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands(Settings(**given).kafka_tls(), certificate, "other.example")
    with pytest.raises(ssl.SSLCertVerificationError):
        shake_hands(Settings(**given).kafka_tls(), make_certificates(tmp_path / "other")[1])


@pytest.mark.parametrize("name", ["kafka_ca_file", "kafka_cert_file"])
def test_a_certificate_file_that_is_missing_is_named(tmp_path, name):
    with pytest.raises(OSError, match=f"LINEPACK_{name.upper()}"):
        Settings(kafka_protocol="SSL", **{name: tmp_path / "absent"}).kafka_tls()


LOGIN = {"kafka_user": "user", "kafka_password": "secret"}


@pytest.mark.parametrize(
    ("given", "protocol"),
    [
        ({"kafka_ca_file": "ca"}, "SSL"),
        ({"kafka_cert_file": "me"}, "SSL"),
        ({"kafka_ca_file": "ca", **LOGIN}, "SASL_SSL"),
    ],
)
def test_a_certificate_file_for_kafka_means_tls(given, protocol):
    assert Settings(**given).kafka_protocol == protocol


@pytest.mark.parametrize(
    "given",
    [
        LOGIN,
        {"kafka_password": "secret"},
        {"kafka_protocol": "SSL", **LOGIN},
        {"kafka_protocol": "SASL_SSL", "kafka_password": "secret"},
        {"kafka_protocol": "PLAINTEXT", "kafka_ca_file": "ca"},
        {"kafka_protocol": "SASL_PLAINTEXT", "kafka_cert_file": "me", **LOGIN},
        {"kafka_protocol": "SSL", "kafka_key_file": "key"},
        {"postgres": URL, "postgres_ca_file": "ca", "postgres_sslmode": "prefer"},
        {"postgres": f"{URL}?sslrootcert=ca&sslmode=disable"},
    ],
)
def test_a_login_or_a_certificate_that_would_go_unused_is_refused(given):
    with pytest.raises(ValueError, match="LINEPACK_") as refusal:
        Settings(**given)
    assert "secret" not in str(refusal.value)


def test_a_ca_file_for_postgres_means_that_the_server_is_verified():
    for target in (for_asyncpg(URL, sslrootcert="ca"), for_asyncpg(f"{URL}?sslrootcert=ca")):
        assert target.dsn == f"{URL}?sslrootcert=ca&sslmode=verify-full"


@pytest.mark.parametrize(
    ("url", "environment", "mode"),
    [
        (URL, None, "require"),
        ("postgresql:///database?host=elsewhere", None, "require"),
        (URL, "verify-full", "verify-full"),
        (f"{URL}?sslmode=disable", None, "disable"),
        (f"{URL}?service=market", None, ""),
        ("postgresql://role@127.0.0.1:5439/database", None, ""),
    ],
)
def test_a_postgres_on_another_machine_is_never_reached_in_plain_text_unasked(monkeypatch, url, environment, mode):
    monkeypatch.delenv("PGSSLMODE", raising=False)
    if environment:
        monkeypatch.setenv("PGSSLMODE", environment)
    assert Settings(postgres=url).postgres_target().dsn.partition("sslmode=")[2] == mode


def test_a_url_keeps_what_asyncpg_knows_and_a_setting_overrides_it():
    assert for_asyncpg(URL) == (URL, 10)
    query = "sslmode=disable&connect_timeout=3&keepalives=1&keepalives_idle=30&options=-c%20jit%3Doff"
    assert for_asyncpg(f"{URL}?{query}", sslmode="require", sslrootcert=None) == (
        f"{URL}?sslmode=require&tcp_keepalives_idle=30&options=-c+jit%3Doff",
        3,
    )


@pytest.mark.parametrize(
    "query",
    [
        "channel_binding=require",
        "gssencmode=require",
        "require_auth=secret",
        "hostaddr=secret",
        "oauth_client_secret=secret",
        "client_encoding=LATIN1",
        "connect_timeout=soon",
        "sslmode=verify-ca&sslrootcert=system",
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name_and_never_dropped(query):
    with pytest.raises(ValueError, match=query.partition("=")[0]) as refusal:
        Settings(postgres=f"{URL}?{query}")
    assert "=secret" not in str(refusal.value)
    assert "role:secret" not in str(refusal.value)
