"""The HTTP server of a process."""

import sys

import httptools
import uvicorn
from faststream.asgi.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from linepack_runtime.settings import Settings


class _Protocol(HttpToolsProtocol):
    """Declines an offer to upgrade, which Java's client makes with every request, and keeps the request's body.

    httptools skips that body, so the request is parsed again without the offer. uvicorn's other parser, h11, has no
    such fault, but takes a tenth of a busy gateway's time.
    """

    _unparsed = b""

    def _should_upgrade(self) -> bool:
        """uvicorn then starts no such request, and calls `handle_websocket_upgrade` in its place."""
        return True

    def data_received(self, data: bytes) -> None:
        while data:
            self._received = data
            self._unparsed = b""
            super().data_received(data)
            data = self._unparsed

    def handle_websocket_upgrade(self) -> None:
        offer = sys.exception()
        assert isinstance(offer, httptools.HttpParserUpgrade)
        method = self.parser.get_method()
        version = self.parser.get_http_version().encode()
        if method == b"CONNECT":
            self.send_400_response("This is not a proxy.")
            return
        headers = b"".join(b"%s: %s\r\n" % header for header in self.headers if header[0] != b"upgrade")
        self._unparsed = b"%s %s HTTP/%s\r\n%s\r\n" % (method, self.url, version, headers)
        self._unparsed += self._received[offer.args[0] :]
        self.parser = httptools.HttpRequestParser(self)


def http_server(app: ASGIApp, settings: Settings) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        settings.http_host,
        settings.http_port,
        http=_Protocol,
        ws="none",
        proxy_headers=False,  # nothing depends on a caller's address or scheme
        timeout_keep_alive=settings.http_idle_seconds,
        timeout_graceful_shutdown=3,
        log_config=None,
        log_level="warning",
        access_log=False,
    )
    return uvicorn.Server(config)
