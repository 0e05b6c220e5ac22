"""Print the running market's Kafka login and console token, for a shell: eval "$(linepack env)"."""

import shlex

from linepack.errors import Problem
from linepack_cli.running.connection import settings_of_up
from linepack_cli.terminal.options import DATA, Data


def command(data: Data = DATA) -> None:
    if not (settings := settings_of_up(data)):
        raise Problem(f"No market is running in {data}. Start one with `linepack up`, or name its folder with --data.")
    for name, value in settings.items():
        if name.startswith(("kafka", "console_token")):
            print(f"export LINEPACK_{name.upper()}={shlex.quote(value)}")
