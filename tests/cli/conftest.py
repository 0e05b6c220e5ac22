"""Running the `linepack` command in this process."""

import signal
import sys
from types import SimpleNamespace

import pytest

from linepack_cli.main import main


@pytest.fixture
def run(monkeypatch, capsysbinary):
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def command(*words):
        monkeypatch.setattr(sys, "argv", ["linepack", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsysbinary.readouterr()
        return SimpleNamespace(code=ending.value.code, out=out.decode(), err=err.decode())

    return command
