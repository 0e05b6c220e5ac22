"""A market's topics: creating them, checking their settings at each start, and mending them."""

import asyncio
from collections.abc import Iterable
from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)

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
_UNCLEAN = "unclean.leader.election.enable"
_IN_SYNC = "min.insync.replicas"
_SET_ON_TOPIC = 1
_SPREAD_SECONDS = 0.1
_SPREAD_LOOKS = 50


class _Topic(NamedTuple):
    """A topic that exists. `config` is every setting in force, and `own` those set on it and not on the broker."""

    name: str
    config: dict[str, str]
    own: dict[str, str]
    partitions: int
    replicas: int

    @property
    def needs(self) -> dict[str, str]:
        """The right value of each setting that is wrong."""
        wrong = {key: value for key, value in REQUIRED.items() if self.config.get(key, value) != value}
        return wrong | {key: value for key, value in _SIZES.items() if int(self.config.get(key, value)) < MIN_BYTES}

    def present(self, keys: Iterable[str]) -> str:
        return _listed({key: self.config[key] for key in keys})


def topic_names(settings: Settings, awaited: Iterable[str]) -> list[str]:
    """A market's topics, without its prefix. `awaited` are the services that others wait for."""
    private = [layout.JOURNAL, layout.FAILURES, layout.REVOCATIONS]
    private += [layout.answers(service).topic for service in awaited]
    return [*topics.INBOUND, *topics.OUTBOUND, *private, *([layout.REPLAY] if settings.replay else [])]


class _Survey:
    """The topics that this principal may know about. Under ACLs, a service sees only those that it uses."""

    def __init__(self, admin: AIOKafkaAdminClient, settings: Settings, awaited: Iterable[str]) -> None:
        self._admin = admin
        self._settings = settings
        self._names = [settings.qualified(name) for name in topic_names(settings, awaited)]
        self._public = {settings.qualified(name) for name in (*topics.INBOUND, *topics.OUTBOUND)}
        self.found: list[_Topic] = []
        self.missing: list[str] = []
        self.hidden: list[str] = []

    async def look(self, only: Iterable[str] = ()) -> None:
        """To read `only` some settings is quicker, but no topic may then be altered, as it would lose its others."""
        # Asking for a topic by name would make a broker that auto-creates topics create it.
        listed = {topic["topic"]: topic["partitions"] for topic in await self._admin.describe_topics()}
        wanted = dict.fromkeys(only, "")
        (reply,) = await self._admin.describe_configs([_resource(name, wanted) for name in self._names])
        self.found = []
        self.missing = []
        self.hidden = []
        for code, message, _, name, entries in reply.resources:
            if for_code(code) is TopicAuthorizationFailedError:
                self.hidden.append(name)
            elif code and for_code(code) is not UnknownTopicOrPartitionError:
                raise Unavailable(f"the settings of {name} cannot be read: {message or for_code(code).__name__}")
            elif code or not listed.get(name):
                self.missing.append(name)
            else:
                config = {key: value for key, value, *_ in entries}
                own = {key: value for key, value, _, source, *_ in entries if source == _SET_ON_TOPIC}
                self.found.append(_Topic(name, config, own, len(listed[name]), len(listed[name][0]["replicas"])))

    async def look_until_right(self, changed: Iterable[str]) -> None:
        """Looks until the changed topics are right, as a change takes a moment to reach every broker."""
        for _ in range(_SPREAD_LOOKS):
            await self.look()
            if {topic.name for topic in self.found if not topic.needs}.issuperset(changed):
                return
            await asyncio.sleep(_SPREAD_SECONDS)

    async def create_missing(self) -> list[str]:
        if not (names := self.missing):
            return []
        settings = self._settings
        config = REQUIRED | {_IN_SYNC: str(settings.min_insync_replicas), _MESSAGE_BYTES: _SIZES[_MESSAGE_BYTES]}
        counts = {name: settings.partitions if name in self._public else 1 for name in names}
        new = [NewTopic(name, counts[name], settings.replication_factor, topic_configs=config) for name in names]
        for name, code, message in (await self._admin.create_topics(new)).topic_errors:
            if code and for_code(code) is not TopicAlreadyExistsError:
                raise Unavailable(f"the topic {name} cannot be created: {message or for_code(code).__name__}")
        await self.look_until_right(names)
        return names

    async def alter(self, topic: _Topic, changes: dict[str, str]) -> str | None:
        """Changes a topic's settings, and gives Kafka's reason if it refuses. The request replaces all its own."""
        (reply,) = await self._admin.alter_configs([_resource(topic.name, topic.own | changes)])
        ((code, message, *_),) = reply.resources
        if code:
            return str(message or for_code(code).__name__)
        topic.own.update(changes)
        return None

    async def forbid_unclean_elections(self, topic: _Topic) -> str | None:
        """Turns unclean elections off only where they are on, as some clusters refuse any mention of the setting."""
        return await self.alter(topic, {_UNCLEAN: "false"}) if topic.config.get(_UNCLEAN) == "true" else None

    def require_right(self, cure: str, if_missing: str = "") -> None:
        if self.missing:
            raise Unavailable(f"the topic {self.missing[0]} does not exist: {if_missing or cure}")
        for topic in self.found:
            if needs := topic.needs:
                raise Halted(f"the topic {topic.name} has {topic.present(needs)}, and needs {_listed(needs)}: {cure}")
        for topic in self.found:
            if topic.partitions > 1 and topic.name not in self._public:
                raise Halted(
                    f"the topic {topic.name} has {topic.partitions} partitions, and must have one: stop the services, "
                    "delete it, and run `linepack provision`, and then `linepack restore` if it held records"
                )


def _resource(name: str, config: dict[str, str] | None = None) -> ConfigResource:
    return ConfigResource(ConfigResourceType.TOPIC, name, config)


def _listed(config: dict[str, str]) -> str:
    return ", ".join(f"{key}={value}" for key, value in config.items())


async def prepare_topics(
    admin: AIOKafkaAdminClient, settings: Settings, awaited: Iterable[str], *, has_run: bool = False
) -> None:
    """Checks the topics as a service starts: creates any that are missing, if it is to, and halts on a wrong one.

    If the service `has_run` before, to create a missing topic again, empty, is no cure.
    """
    survey = _Survey(admin, settings, awaited)
    await survey.look(only=(*REQUIRED, *_SIZES))
    created = await survey.create_missing() if settings.create_topics else []
    for topic in survey.found:
        if topic.name in created:
            await survey.forbid_unclean_elections(topic)
    lost = "if Kafka has lost it, run `linepack restore`; if it is new in this release, finish the upgrade"
    survey.require_right("run `linepack provision`", lost if has_run else "")


async def mend_topics(admin: AIOKafkaAdminClient, settings: Settings, awaited: Iterable[str]) -> list[str]:
    """Creates missing topics and mends what it safely can, as an administrator. Gives remarks on both."""
    survey = _Survey(admin, settings, awaited)
    remarks = []
    mended = []
    await survey.look()
    if survey.hidden:
        raise Halted(f"this Kafka login may not read the settings of {survey.hidden[0]}: use an administrator's")
    await survey.create_missing()
    for topic in survey.found:
        changes = topic.needs
        if int(topic.config.get(_IN_SYNC, 1)) < settings.min_insync_replicas <= topic.replicas:
            changes[_IN_SYNC] = str(settings.min_insync_replicas)
        if changes and (refusal := await survey.alter(topic, changes)):
            raise Halted(f"Kafka would not set {_listed(changes)} on the topic {topic.name}: {refusal}")
        if changes:
            mended.append(topic.name)
            remarks.append(f"Mended {topic.name}, which had {topic.present(changes)}.")
        if refusal := await survey.forbid_unclean_elections(topic):
            remarks.append(
                f"Warning: {topic.name} has {_UNCLEAN}=true, which can lose records, and keeps it: {refusal}"
            )
        if int((topic.config | changes).get(_IN_SYNC, 1)) > topic.replicas:
            remarks.append(
                f"Warning: {topic.name} has {topic.present([_IN_SYNC])} and only {topic.replicas} replica(s), so Kafka "
                "may refuse every write."
            )
        if topic.replicas < settings.replication_factor:
            remarks.append(f"Warning: {topic.name} has {topic.replicas} of {settings.replication_factor} replicas.")
    if mended:
        await survey.look_until_right(mended)
    survey.require_right("Kafka took the change and has not applied it")
    return remarks
