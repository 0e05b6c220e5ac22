"""The gateway's own metrics. None names a User."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

_WATCHED_STATUSES = (200, 202, 401, 429, 500, 503)


class Metrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.requests = Counter(
            "linepack_gateway_requests",
            "Reads that the gateway answered, and messages that it was sent, by status",
            ("kind", "status"),
            registry=registry,
        )
        self.answer_seconds = Histogram(
            "linepack_gateway_answer_seconds",
            "Time from taking a User's message to having its answer, or giving up the wait",
            registry=registry,
        )
        self.streams = Gauge("linepack_gateway_streams", "Open streams of server-sent events", registry=registry)
        # So that an alert on an increase sees the first one.
        for kind in ("send", "read"):
            for status in _WATCHED_STATUSES:
                self.requests.labels(kind, status)
