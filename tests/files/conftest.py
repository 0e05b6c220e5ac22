import json
from pathlib import Path

import openpyxl
import pytest


@pytest.fixture
def convert(run, tmp_path):
    def command(content, message_type="bid.submitted", *options):
        file = content if isinstance(content, Path) else tmp_path / "table.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(file)
        elif file is not content:
            file.write_bytes(content if isinstance(content, bytes) else content.encode())
        done = run("convert", message_type, file, *options)
        done.events = [json.loads(line) for line in done.out.splitlines()]
        done.data = [event["data"] for event in done.events]
        return done

    return command
