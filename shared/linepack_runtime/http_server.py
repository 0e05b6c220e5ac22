"""The HTTP server of a process."""

import uvicorn
from faststream.asgi.types import ASGIApp

from linepack_runtime.settings import Settings

MAX_HEAD_BYTES = 64 * 1024


def http_server(app: ASGIApp, settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        settings.http_host,
        settings.http_port,
        # httptools takes headers of any size, and drops the body of a request that offers to upgrade, as Java's all do.
        http="h11",
        h11_max_incomplete_event_size=MAX_HEAD_BYTES,
        ws="none",
        proxy_headers=False,  # nothing depends on a caller's address or scheme
        timeout_keep_alive=settings.http_idle_seconds,
        timeout_graceful_shutdown=3,
        log_config=None,
        log_level="error",  # its warnings are of bad requests, with which a stranger could fill the log
        access_log=False,
    )
    return uvicorn.Server(config)
