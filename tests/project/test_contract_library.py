"""An integrator installs the message classes, and nothing of the engine."""

import json
import shutil
import subprocess
import sys

from tests.support.documents import ROOT
from tests.support.servers import environment, tool

PROGRAM = """
import importlib.metadata, json
from linepack_contracts import asyncapi
from linepack_contracts.envelope import Event
from linepack_contracts.quantities import NominationSubmitted

nomination = NominationSubmitted(user="alder", asep="Bacton", gas_day="2001-01-15", quantity_kwh=5)
print(Event("test", "1", nomination).encode().decode())
print(json.dumps(sorted(one.name.lower().replace("_", "-") for one in importlib.metadata.distributions())))
"""
PYDANTIC = {"pydantic", "pydantic-core", "annotated-types", "typing-extensions", "typing-inspection"}


def test_the_contract_library_installs_alone_with_only_pydantic_and_builds_a_message(tmp_path):
    def call(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment(UV_SYSTEM_CERTS="true"), capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv, python = tool("uv"), tmp_path / "venv" / "bin" / "python"
    source = shutil.copytree(ROOT / "shared" / "linepack_contracts", tmp_path / "source")
    call(uv, "venv", "--python", sys.executable, tmp_path / "venv")
    call(uv, "pip", "install", "--python", python, "-c", ROOT / "requirements.txt", source)
    shutil.rmtree(source)
    message, installed = map(json.loads, call(python, "-I", "-c", PROGRAM).splitlines())
    assert (message["type"], message["data"]["quantity_kwh"]) == ("nomination.submitted", 5)
    assert set(installed) == {"linepack-contracts", *PYDANTIC}
