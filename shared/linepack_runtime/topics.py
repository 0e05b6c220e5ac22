"""Creating a market's topics."""

from collections.abc import Iterable

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import TopicAlreadyExistsError, for_code

from linepack_contracts import topics
from linepack_machine.machine import Unavailable
from linepack_runtime import layout
from linepack_runtime.kafka import KafkaLog
from linepack_runtime.settings import Settings


def create_topics(log: KafkaLog, settings: Settings, tellers: Iterable[str]) -> None:
    """Creates those that are missing. `tellers` are the services that others wait for. No topic ever expires."""
    private = [layout.JOURNAL, layout.FAILURES, *(layout.answers(service).topic for service in tellers)]
    if settings.replay:
        private.append(layout.REPLAY)
    config = {
        "cleanup.policy": "delete",
        "retention.ms": "-1",
        "retention.bytes": "-1",
        "message.timestamp.type": "LogAppendTime",
        "min.insync.replicas": str(settings.min_insync_replicas),
        "unclean.leader.election.enable": "false",
    }
    counts = dict.fromkeys((*topics.INBOUND, *topics.OUTBOUND), settings.partitions) | dict.fromkeys(private, 1)

    async def create(admin: AIOKafkaAdminClient) -> None:
        existing = set(await admin.list_topics())
        missing = [
            NewTopic(settings.qualified(topic), count, settings.replication_factor, topic_configs=config)
            for topic, count in counts.items()
            if settings.qualified(topic) not in existing
        ]
        for topic, code, message in (await admin.create_topics(missing)).topic_errors if missing else ():
            if code and for_code(code) is not TopicAlreadyExistsError:
                raise Unavailable(f"the topic {topic} cannot be created: {message or for_code(code).__name__}")

    log.administer(create)
