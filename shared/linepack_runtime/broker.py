"""The FastStream broker, through whose subscribers a service reads. Commands do without it, as it is slow to load."""

from aiokafka import AIOKafkaConsumer, TopicPartition
from faststream import AckPolicy, kafka
from faststream.security import BaseSecurity, SASLPlaintext, SASLScram256, SASLScram512

from linepack_runtime.kafka import READING, REQUEST_MS, KafkaLog
from linepack_runtime.ports import Partition
from linepack_runtime.settings import Settings

_MECHANISMS = {"PLAIN": SASLPlaintext, "SCRAM-SHA-256": SASLScram256, "SCRAM-SHA-512": SASLScram512}


def security_of(settings: Settings) -> BaseSecurity:
    tls = settings.kafka_tls()
    if not (settings.kafka_user and settings.kafka_password):
        return BaseSecurity(tls)
    return _MECHANISMS[settings.kafka_mechanism](settings.kafka_user, settings.kafka_password.get_secret_value(), tls)


def make_broker(settings: Settings, client: str) -> kafka.KafkaBroker:
    """A broker that connects only when a subscriber starts, so that probes are answered while Kafka is away."""
    return kafka.KafkaBroker(
        settings.kafka.split(","),
        security=security_of(settings),
        client_id=f"linepack-{client}",
        request_timeout_ms=REQUEST_MS,
        consumer_only=True,
        allow_auto_create_topics=False,
        logger=None,
        apply_types=False,
    )


class BrokerLog(KafkaLog):
    """The log as a service reads it, with a subscriber for each partition."""

    def __init__(self, settings: Settings, service: str, broker: kafka.KafkaBroker) -> None:
        super().__init__(settings, service)
        self._broker = broker

    async def _assigned(self, partition: Partition, named: TopicPartition) -> AIOKafkaConsumer:
        self._clients[partition] = subscriber = self._broker.subscriber(
            partitions=[kafka.TopicPartition(*named)], ack_policy=AckPolicy.MANUAL, persistent=False, **READING
        )
        await self._broker.connect()
        await subscriber.start()
        return subscriber.consumer
