"""The manual's `sh` blocks are run as a reader would type them, and must print the `text` blocks that follow them."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.servers import environment

BREAK = "-- next block --"


def assert_prints_what_it_shows(page, folder):
    """`...` stands for any text, and lines and spaces may be left out."""
    blocks = re.findall(r"```sh\n(.*?)```\s+```text\n(.*?)```", page.read_text(), re.DOTALL)
    assert len(blocks) == page.read_text().count("```sh") > 0
    script = f"echo '{BREAK}'\n".join(commands for commands, _ in blocks)
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=folder,
        env=environment(PATH=path),
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    for (_, shown), printed in zip(blocks, done.stdout.split(BREAK), strict=True):
        pieces = [" ".join(piece.split()) for piece in re.split(r"\.\.\.|\n", shown)]
        assert re.search(".*".join(map(re.escape, pieces)), " ".join(printed.split())), printed
