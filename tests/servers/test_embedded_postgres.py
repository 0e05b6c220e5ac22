"""The machine's own Postgres and the copy in a Python package, for real."""

import os
import shutil
from contextlib import contextmanager

import pytest
from pydantic import SecretStr

from linepack_cli.running.database import Database, Unreadable
from linepack_runtime.settings import Settings
from tests.support.certificates import make_certificates
from tests.support.servers import eventually, sql, unavailable
from tests.support.shared_servers import running_postgres


@contextmanager
def running(folder):
    with running_postgres(folder / "postgres", folder, "secret") as postgres:
        yield postgres.program, Settings.model_construct(postgres=SecretStr(postgres.url()))


def test_the_machines_own_makes_a_new_folder_inside_a_private_one(tmp_path, monkeypatch):
    monkeypatch.delenv("LINEPACK_POSTGRES_PROGRAM", raising=False)
    tmp_path.chmod(0o700)
    with running(tmp_path) as (program, settings):
        if program.package:
            unavailable("this machine has no Postgres of its own")
        assert sql(settings, "SHOW server_version")[0][0].startswith(program.version)


def test_a_folder_that_the_copy_made_opens_with_its_version_whatever_the_machine_has(tmp_path, monkeypatch):
    """Releases 0.1.0 and 0.2.0 made every folder with the copy's Postgres 16."""
    monkeypatch.setenv("LINEPACK_POSTGRES_PROGRAM", "bundled")
    with running(tmp_path) as (_, settings):
        sql(settings, "CREATE TABLE kept AS SELECT 7")
    monkeypatch.delenv("LINEPACK_POSTGRES_PROGRAM")
    with running(tmp_path) as (program, settings):
        assert (program.major, sql(settings, "SELECT * FROM kept")) == (16, [(7,)])


def test_libpqs_parameters_and_the_systems_authorities_work_over_tls(tmp_path, monkeypatch):
    monkeypatch.delenv("LINEPACK_POSTGRES_PROGRAM", raising=False)
    authority, certificate = make_certificates(tmp_path)
    with running(tmp_path) as (program, plain):
        if program.package:
            unavailable("this machine has no Postgres of its own, and the copy has no TLS")
        os.chown(shutil.copy(certificate, tmp_path / "postgres"), (tmp_path / "postgres").stat().st_uid, -1)
        for setting in ("ssl_cert_file = 'server.pem'", "ssl_key_file = 'server.pem'", "ssl = on"):
            sql(plain, f"ALTER SYSTEM SET {setting}")
        sql(plain, "SELECT pg_reload_conf()")
        eventually(lambda: sql(plain, "SHOW ssl") == [("on",)])

        query = "connect_timeout=5&keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3"
        query += "&tcp_user_timeout=9000&channel_binding=prefer&gssencmode=disable&fallback_application_name=x"
        settings = Settings(postgres=f"{plain.postgres.get_secret_value()}?{query}", postgres_ca_file="system")
        with pytest.raises(Unreadable, match="certificate verify failed"), Database(settings):
            pass
        monkeypatch.setenv("SSL_CERT_FILE", str(authority))
        with Database(settings) as stored:
            asked = "SELECT ssl, current_setting('tcp_keepalives_idle') FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
            assert tuple(stored.fetch("credit", asked)[0]) == (True, "30")
