"""The services of a market: Linepack's own, and any that other installed packages add."""

import re
from dataclasses import replace
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points

from linepack.errors import Problem
from linepack_contracts import topics
from linepack_contracts.market import BillingRequested
from linepack_contracts.products import PRODUCTS
from linepack_machine.handlers import reporting
from linepack_machine.service import Service

# In the order of their ports, from `--http-port`. A released port never moves, so a new service goes last.
BUILT_IN = (
    "console",
    "sequencer",
    "capacity",
    "surrender",
    "trade",
    "tolerance",
    "incentive",
    "credit",
    "gateway",
    "interconnection",
    "billing",
)
SEQUENCER = "sequencer"
CONSOLE = "console"
GATEWAY = "gateway"
BILLING = "billing"
# The Kafka logins that are not named after a service. A service of such a name would share the login's rights.
OTHER_LOGINS = ("admin", "auditor", "gateway_service", "invoicing", "nominations", "transporter")
GROUP = "linepack.services"
# A market need not run these. They give no result, and none waits for them, until it has messages for them.
OPTIONAL = ("interconnection", "billing")

# Each service's package, which has its `migrations` folder.
PACKAGES = {name: f"linepack_{name}" for name in BUILT_IN}
RULE_SERVICES: dict[str, Service] = {
    name: import_module(f"{package}.service").SERVICE
    for name, package in PACKAGES.items()
    if name not in (SEQUENCER, CONSOLE, GATEWAY)
}


def _unusable(entry: EntryPoint, cause: str) -> Problem:
    return Problem(f"The service {entry.name!r}, from {entry.value}, cannot be used: {cause}.")


def _add(entry: EntryPoint) -> None:
    if not re.fullmatch("[a-z][a-z0-9_]{0,29}", entry.name):
        raise _unusable(entry, "its name must be a letter and up to 29 more letters, digits or _, in lower case")
    if entry.name in PACKAGES or entry.name in OTHER_LOGINS:
        raise _unusable(entry, "its name is taken")
    try:
        service = entry.load()
    except Exception as error:
        raise _unusable(entry, repr(error)) from error
    package = import_module(entry.module).__package__
    if not (package and isinstance(service, Service) and service.name == entry.name):
        raise _unusable(entry, f"it must be a Service with the name {entry.name!r}, in a package")
    kinds = {job.kind for one in RULE_SERVICES.values() for job in one.all_jobs} | PRODUCTS.keys()
    if taken := kinds & {*(job.kind for job in service.jobs), *(product.name for product in service.products)}:
        raise _unusable(entry, f"another service has a product or job called {min(taken)}")
    PRODUCTS.update({product.name: product for product in service.products})
    RULE_SERVICES[entry.name] = service
    PACKAGES[entry.name] = package


def _check_routes(entry: EntryPoint) -> None:
    for route, handler in RULE_SERVICES[entry.name].routes.items():
        handlers = {name: service.routes[route] for name, service in RULE_SERVICES.items() if route in service.routes}
        if handler.answers and sum(one.answers for one in handlers.values()) > 1:
            raise _unusable(entry, f"another service answers {route}, so it may only follow it")
        peer = handler.peer
        if peer and not (peer in handlers and handlers[peer].tells):
            raise _unusable(entry, f"it would wait for ever for {peer}, on {route}")


def _add_installed() -> None:
    entries = sorted(entry_points(group=GROUP), key=lambda entry: entry.name)
    for entry in entries:
        _add(entry)
    for entry in entries:
        _check_routes(entry)


def _report_to_billing() -> None:
    """Every service that raises charges says at each close that it has published them, if it has no more to say."""
    senders = tuple(name for name, service in RULE_SERVICES.items() if topics.CHARGES in service.publishes)
    for name in senders:
        service = RULE_SERVICES[name]
        RULE_SERVICES[name] = replace(service, handlers=(reporting(BillingRequested), *service.handlers))
    billing = RULE_SERVICES[BILLING]
    assert billing.gathers
    RULE_SERVICES[BILLING] = replace(billing, gathers=replace(billing.gathers, senders=senders))


_add_installed()
_report_to_billing()
ALL = tuple(PACKAGES)
ENGINE = (SEQUENCER, *RULE_SERVICES)
# Those that others wait for. Each has a topic for its answers.
AWAITED = [name for name, service in RULE_SERVICES.items() if service.tells]
# What the services ask of the timetable.
JOBS = tuple(job for service in RULE_SERVICES.values() for job in service.all_jobs)


def answers(name: str, route: str) -> bool:
    handler = RULE_SERVICES[name].routes.get(route)
    return handler is not None and handler.answers
