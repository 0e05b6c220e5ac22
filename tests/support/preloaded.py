"""What the fork server of `forking.py` loads and builds, once for all its children."""

import gc
import sys
from importlib import import_module

from linepack import memory, services
from linepack.script import Script
from linepack_cli.main import COMMANDS
from linepack_contracts.catalogue import INBOUND, OUTBOUND
from linepack_contracts.parameters import Parameters
from linepack_runtime import journal

LOADED_ON_FIRST_USE = (
    "anyio._backends._asyncio",
    "linepack_console.server",
    "linepack_gateway.server",
    "tests.support.forking",
    "uvicorn.lifespan.on",
)

for name in (*(f"linepack_cli.commands.{command}" for command in COMMANDS), *LOADED_ON_FIRST_USE):
    import_module(name)
# What each service would otherwise work out for itself on its first entries.
for model in (Parameters, *INBOUND.values(), *OUTBOUND.values()):
    model.model_rebuild()
for route in {route for service in services.RULE_SERVICES.values() for route in service.routes}:
    journal._validator(route.encode())
list(memory.results_of(memory.sequence([Script("preloaded").send("user.registered", user="alder")])))
# The command's own modules look at the terminal and the environment as they load, so each child loads those afresh.
for name in [name for name in sys.modules if name.partition(".")[0] == "linepack_cli"]:
    del sys.modules[name]
# A collection in a child would copy every page that it shares.
gc.freeze()
