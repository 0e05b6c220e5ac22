"""JSON logs on standard error, one object a line, for Linepack's libraries too."""

import logging

import structlog
from structlog.typing import Processor


def configure(service: str, level: str) -> None:
    shared: list[Processor] = [
        lambda _logger, _level, event: {"service": service, **event},
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso"),
    ]
    handler = logging.StreamHandler()
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                structlog.processors.format_exc_info,
                structlog.processors.JSONRenderer(),
            ],
        )
    )
    logging.basicConfig(handlers=[handler], level=level.upper(), force=True)
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # it reports the failure of each of aiokafka's retries
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
