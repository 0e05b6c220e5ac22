"""Who may do what on Kafka. Each principal is a SASL user of the same name, with the market's prefix."""

from collections.abc import Iterator
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import for_code
from aiokafka.protocol.admin import CreateAclsRequest

from linepack import services
from linepack_contracts import topics
from linepack_machine.failures import Unavailable
from linepack_runtime import layout
from linepack_runtime.settings import Settings

# Kafka's own codes.
_RESOURCES = {"topic": 2, "group": 3}
_OPERATIONS = {"read": 3, "write": 4, "describe": 8, "describe_configs": 10}
_LITERAL = 3
_PREFIXED = 4
_ALLOW = 3


class Access(NamedTuple):
    """The topics that one login may use. A `watcher` may also see how far each service has read."""

    writes: tuple[str, ...]
    reads: tuple[str, ...]
    watcher: bool = False


def login_of(service: str) -> str:
    """A service's Kafka login. The login `gateway` is for an operator's own gateway, which may not read the journal."""
    return "gateway_service" if service == services.GATEWAY else service


def accesses() -> dict[str, Access]:
    feedback, revoked = topics.FEEDBACK, layout.REVOCATIONS
    inputs = (*topics.INBOUND, layout.JOURNAL)
    for_sites = (layout.JOURNAL, layout.STATE, revoked)
    of_staff, of_users = (topics.MARKET, topics.PAYMENTS, topics.QUANTITIES), (*topics.INSTRUCTIONS, topics.QUANTITIES)
    money = (topics.CHARGES, topics.IMBALANCES, topics.CREDIT, topics.BILLS)
    table = {
        services.SEQUENCER: Access((*inputs, topics.REFUSED, topics.REPEATED), inputs),
        services.CONSOLE: Access((*of_staff, revoked), (*topics.OUTBOUND, *for_sites), watcher=True),
        login_of(services.GATEWAY): Access((*of_users, revoked), (*topics.RESULTS, *for_sites)),
        "gateway": Access(topics.INSTRUCTIONS, (*feedback, topics.ALLOCATIONS, topics.NOTICES), watcher=True),
        "nominations": Access((topics.QUANTITIES,), feedback, watcher=True),
        "transporter": Access((topics.MARKET,), topics.OUTBOUND, watcher=True),
        "invoicing": Access((topics.PAYMENTS,), (*feedback, *money), watcher=True),
        "auditor": Access((), (*topics.INBOUND, *topics.OUTBOUND, layout.JOURNAL, layout.FAILURES), watcher=True),
    }
    for name, service in services.RULE_SERVICES.items():
        own = [layout.answers(name).topic] if service.tells else []
        peers = [layout.answers(peer).topic for peer in service.peers]
        own += [layout.REPORTS] if topics.CHARGES in service.publishes else []
        peers += [layout.REPORTS, service.gathers.topic] if service.gathers else []
        writes = (topics.ANSWERS, *service.publishes, layout.FAILURES, layout.STATE, *own)
        table[name] = Access(writes, (layout.JOURNAL, layout.FAILURES, *peers))
    return table


def _grants(name: str, access: Access) -> Iterator[tuple[str, str, str]]:
    """A login's rights, each as an operation, a kind of resource, and a name that may end in `*`."""
    yield from (("write", "topic", topic) for topic in access.writes)
    yield from (("read", "topic", topic) for topic in access.reads)
    service = next((one for one in services.ALL if login_of(one) == name), None)
    yield "read", "group", layout.group(service) if service else f"{name}.*"
    if service:
        yield from (("describe_configs", "topic", topic) for topic in dict.fromkeys(access.writes + access.reads))
    if access.watcher:
        yield "describe", "group", layout.group("*")
        yield from (("describe", "topic", topic) for topic in (*topics.INBOUND, layout.JOURNAL))


async def create_acls(admin: AIOKafkaAdminClient, settings: Settings) -> None:
    grants = [(name, *grant) for name, access in accesses().items() for grant in _grants(name, access)]
    for name, operation, kind, resource in grants:
        pattern = _PREFIXED if resource.endswith("*") else _LITERAL
        subject = (_RESOURCES[kind], settings.qualified(resource.rstrip("*")), pattern)
        request = CreateAclsRequest(*subject, f"User:{settings.qualified(name)}", "*", _OPERATIONS[operation], _ALLOW)
        # aiokafka has the request, but no public method that sends it.
        ((code, message),) = (await admin._send_request(request)).creation_responses
        if code:
            raise Unavailable(f"Kafka would not create an ACL: {message or for_code(code).__name__}")
