"""A market's topics: creating them, checking their settings at each start, and mending them."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import AlterPartitionReassignmentsRequest

from linepack_contracts import topics
from linepack_machine.failures import Halted, Unavailable
from linepack_runtime import layout
from linepack_runtime.settings import Settings

# No record ever expires, and each has the broker's time.
REQUIRED = {
    "cleanup.policy": "delete",
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "message.timestamp.type": "LogAppendTime",
}
# A batch, or one large record, can have some 900,000 bytes. A size that is too small is raised to Kafka's default.
MIN_BYTES = 1_000_000
_MESSAGE_BYTES = "max.message.bytes"
_SIZES = {_MESSAGE_BYTES: "1048588", "segment.bytes": "1073741824"}
# It is set only where it is wrong, as some clusters refuse any mention of it.
_UNCLEAN = "unclean.leader.election.enable"
_IN_SYNC = "min.insync.replicas"
_MAX_REPLICAS = 3
_SET_ON_TOPIC = 1
_SPREAD_SECONDS = 0.1
_SPREAD_LOOKS = 50
_REASSIGN_MS = 10_000
_resource = partial(ConfigResource, ConfigResourceType.TOPIC)


class _Topic(NamedTuple):
    """A topic that exists. `config` is every setting in force, and `own` those set on it and not on the broker."""

    name: str
    config: dict[str, str]
    own: dict[str, str]
    partitions: list[dict[str, Any]]

    def fewest(self, kind: str) -> int:
        """The fewest `replicas`, or in-sync replicas (`isr`), that any partition has."""
        return min(len(partition[kind]) for partition in self.partitions)

    @property
    def needs(self) -> dict[str, str]:
        """The right value of each setting that is wrong."""
        right = REQUIRED | {_UNCLEAN: "false"}
        wrong = {key: value for key, value in right.items() if self.config.get(key, value) != value}
        return wrong | {key: value for key, value in _SIZES.items() if int(self.config.get(key, value)) < MIN_BYTES}

    def present(self, keys: Iterable[str]) -> str:
        return _listed({key: self.config[key] for key in keys})


def topic_names(settings: Settings, awaited: Iterable[str]) -> list[str]:
    """A market's topics, without its prefix. `awaited` are the services that others wait for."""
    private = [layout.JOURNAL, layout.FAILURES, layout.STATE, layout.REPORTS, layout.REVOCATIONS]
    private += [layout.answers(service).topic for service in awaited]
    return [*topics.INBOUND, *topics.OUTBOUND, *private, *([layout.REPLAY] if settings.replay else [])]


class _Survey:
    """The topics that this principal may know about. Under ACLs, a service sees only those that it uses."""

    def __init__(self, admin: AIOKafkaAdminClient, settings: Settings, awaited: Iterable[str]) -> None:
        self._admin = admin
        self._settings = settings
        self._names = [settings.qualified(name) for name in topic_names(settings, awaited)]
        self._public = {settings.qualified(name) for name in (*topics.INBOUND, *topics.OUTBOUND)}
        self._brokers: set[int] = set()
        self.found: list[_Topic] = []
        self.missing: list[str] = []
        self.hidden: list[str] = []

    async def look(self, only: Iterable[str] = ()) -> None:
        """To read `only` some settings is quicker, but no topic may then be altered, as it would lose its others."""
        # Asking for a topic by name would make a broker that auto-creates topics create it.
        listed = {topic["topic"]: topic["partitions"] for topic in await self._admin.describe_topics()}
        # Kafka lists a broker that is down only among the replicas.
        self._brokers |= {broker for partitions in listed.values() for one in partitions for broker in one["replicas"]}
        wanted = dict.fromkeys(only, "")
        (reply,) = await self._admin.describe_configs([_resource(name, wanted) for name in self._names])
        self.found, self.missing, self.hidden = [], [], []
        for code, message, _, name, entries in reply.resources:
            if errors.for_code(code) is errors.TopicAuthorizationFailedError:
                self.hidden.append(name)
            elif code and errors.for_code(code) is not errors.UnknownTopicOrPartitionError:
                raise Unavailable(f"the settings of {name} cannot be read: {message or errors.for_code(code).__name__}")
            elif code or not listed.get(name):
                self.missing.append(name)
            else:
                config = {key: value for key, value, *_ in entries}
                own = {key: value for key, value, _, source, *_ in entries if source == _SET_ON_TOPIC}
                self.found.append(_Topic(name, config, own, listed[name]))

    async def look_until(self, is_right: Callable[[_Topic], bool] = lambda topic: True) -> None:
        """Until no topic is missing or wrong, for a few seconds at most, as a change is slow to reach every broker."""
        for _ in range(_SPREAD_LOOKS):
            await self.look()
            if not self.missing and all(map(is_right, self.found)):
                return
            await asyncio.sleep(_SPREAD_SECONDS)

    async def replicas_wanted(self) -> int:
        self._brokers |= {broker["node_id"] for broker in (await self._admin.describe_cluster())["brokers"]}
        return self._settings.replication_factor or min(_MAX_REPLICAS, len(self._brokers))

    def in_sync_wanted(self, replicas: int) -> int:
        return min(replicas, self._settings.min_insync_replicas or (2 if replicas >= _MAX_REPLICAS else 1))

    async def create_missing(self) -> None:
        if not (names := self.missing):
            return
        settings = self._settings
        if self.found and names == [settings.qualified(layout.REPLAY)]:
            raise Halted("LINEPACK_REPLAY is set, and this market takes live messages, which it would no longer read")
        replicas = await self.replicas_wanted()
        config = REQUIRED | {_IN_SYNC: str(self.in_sync_wanted(replicas)), _MESSAGE_BYTES: _SIZES[_MESSAGE_BYTES]}
        if replicas == 1:
            config["flush.messages"] = "1"  # with no other copy, an acknowledgement must mean that it is on disk
        counts = {name: settings.partitions if name in self._public else 1 for name in names}
        new = [NewTopic(name, counts[name], replicas, topic_configs=config) for name in names]
        created = []
        for name, code, message in (await self._admin.create_topics(new)).topic_errors:
            if not code:
                created.append(name)
            elif errors.for_code(code) is not errors.TopicAlreadyExistsError:
                raise Unavailable(f"the topic {name} cannot be created: {message or errors.for_code(code).__name__}")
        await self.look_until()
        await self.alter({topic.name: topic.needs for topic in self.found if topic.name in created and topic.needs})

    async def alter(self, changes: dict[str, dict[str, str]]) -> None:
        """Changes the settings of topics, given by name. Kafka's request replaces all of a topic's own."""
        if not changes:
            return
        altered = [_resource(one.name, one.own | changes[one.name]) for one in self.found if one.name in changes]
        (reply,) = await self._admin.alter_configs(altered)
        for code, message, _, name in reply.resources:
            if code:
                cause = message or errors.for_code(code).__name__
                raise Halted(f"Kafka would not set {_listed(changes[name])} on the topic {name}: {cause}")
        await self.look_until(lambda topic: changes.get(topic.name, {}).items() <= topic.config.items())

    async def add_replicas(self, topic: _Topic, count: int) -> None:
        """Has Kafka copy each partition to the brokers that follow its first, until it has this many replicas."""
        plan: list[Any] = []
        for partition in topic.partitions:
            present = partition["replicas"]
            others = sorted(self._brokers - set(present), key=lambda broker: (broker < present[0], broker))
            plan.append((partition["partition"], [*present, *others][: max(count, len(present))], {}))
        # aiokafka has the request, but no public method that sends it.
        request = AlterPartitionReassignmentsRequest(_REASSIGN_MS, [(topic.name, plan, {})], {})
        await self._admin._send_to_controller(request)

    def require_right(self, cure: str, if_missing: str = "") -> None:
        if self.missing:
            raise Unavailable(f"the topic {self.missing[0]} does not exist: {if_missing or cure}")
        for topic in self.found:
            if needs := topic.needs:
                raise Halted(f"the topic {topic.name} has {topic.present(needs)}, and needs {_listed(needs)}: {cure}")
        for topic in self.found:
            if len(topic.partitions) > 1 and topic.name not in self._public:
                raise Halted(
                    f"the topic {topic.name} has {len(topic.partitions)} partitions, and must have one: stop the "
                    "services, delete it, and run `linepack provision`, and then `linepack restore` if it held records"
                )


def _listed(config: dict[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in config.items())


async def prepare_topics(
    admin: AIOKafkaAdminClient, settings: Settings, awaited: Iterable[str], *, has_run: bool = False
) -> None:
    """Checks the topics as a service starts: creates any that are missing, if it is to, and halts on a wrong one.

    If the service `has_run` before, to create a missing topic again, empty, is no cure.
    """
    survey = _Survey(admin, settings, awaited)
    await survey.look(only=(*REQUIRED, *_SIZES, _UNCLEAN))
    if settings.create_topics:
        await survey.create_missing()
    lost = "if Kafka has lost it, run `linepack restore`; if it is new in this release, finish the upgrade"
    survey.require_right("run `linepack provision`", lost if has_run else "")


async def mend_topics(admin: AIOKafkaAdminClient, settings: Settings, awaited: Iterable[str]) -> list[str]:
    """Creates missing topics and mends the others, as an administrator. Gives a remark on each change."""
    survey = _Survey(admin, settings, awaited)
    await survey.look()
    if survey.hidden:
        raise Halted(f"this Kafka login may not read the settings of {survey.hidden[0]}: use an administrator's")
    await survey.create_missing()
    replicas = await survey.replicas_wanted()
    remarks = []
    for topic in survey.found:
        if topic.fewest("replicas") < replicas:
            await survey.add_replicas(topic, replicas)
            remarks.append(f"Asked for {replicas} replicas of {topic.name}, which had {topic.fewest('replicas')}.")
    if remarks:
        await survey.look_until(lambda topic: topic.fewest("isr") >= replicas)
    changes = {}
    for topic in survey.found:
        needs, synced = topic.needs, topic.fewest("isr")
        in_sync = survey.in_sync_wanted(topic.fewest("replicas"))
        # To raise the minimum above the replicas that have caught up would stop the market.
        is_right = in_sync <= int(topic.config.get(_IN_SYNC, 1)) <= topic.fewest("replicas")
        if not is_right and synced >= in_sync:
            needs[_IN_SYNC] = str(in_sync)
        if synced < replicas:
            remarks.append(f"{topic.name} has {synced} of {replicas} replicas in sync: run this again later.")
        if needs:
            changes[topic.name] = needs
            remarks.append(f"Mended {topic.name}, which had {topic.present(needs)}.")
    await survey.alter(changes)
    survey.require_right("Kafka took the change and has not applied it")
    return remarks
