"""Serving the explorer from a thread: on loopback, and only to those who have the token in its address."""

import asyncio
import html
import secrets
import socket
import threading
import weakref
from concurrent.futures import Future
from typing import Any, Self
from urllib.parse import urlsplit

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado import httputil, web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop
from tornado.iostream import IOStream
from tornado.netutil import bind_sockets

from dttmc.errors import InputError, wording
from dttmc.explorer import widgets
from dttmc.explorer.curve_page import CurvePage
from dttmc.explorer.map_page import MapPage
from dttmc.explorer.opened import OpenedResult

_HOST = "127.0.0.1"
_MAX_PORT = 65535
_HANGING_UP_S = 0.1
_NOTEBOOK_HEIGHT_PX = 960
# The browser itself then refuses anything from elsewhere. Bokeh writes its scripts and styles into the page.
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline'; img-src 'self' data:; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Refusal(web.RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain")
        self.finish("Open the whole address that dttmc gave, with the token at its end.\n")


class _AddHeaders(web.OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, _finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers.update(_HEADERS)
        return status_code, headers, chunk


class _Listener(HTTPServer):
    """An HTTP server that can also end its websockets, of which Tornado keeps no list."""

    def initialize(self, *arguments: Any, **options: Any) -> None:
        super().initialize(*arguments, **options)
        self._streams = weakref.WeakSet[IOStream]()

    def handle_stream(self, stream: IOStream, address: tuple[Any, ...]) -> None:
        self._streams.add(stream)
        super().handle_stream(stream, address)

    async def hang_up(self) -> None:
        """Close every connection, and give their handlers a moment to end."""
        for stream in list(self._streams):
            stream.close()
        await asyncio.sleep(_HANGING_UP_S)


class _Application(BokehTornado):  # type: ignore[misc]
    """Bokeh's routes, all of which begin with the token. A cookie would not do: every port of a host gets those."""

    def find_handler(self, request: httputil.HTTPServerRequest, **options: Any) -> Any:
        first_part = request.path[: len(self.prefix)]
        has_token = secrets.compare_digest(first_part.encode(), self.prefix.encode())
        # A tunnel may give the page any port, so its websocket is matched with the host that the browser asked for.
        origin = request.headers.get("Origin")
        is_own_page = origin is None or origin.partition("://")[2].lower() == request.host.lower()
        if has_token and is_own_page:
            return super().find_handler(request, **options)
        return self.get_handler_delegate(request, _Refusal)

    def resources(self, absolute_url: str | bool | None = None) -> Resources:  # noqa: ARG002
        """Return the scripts that the page needs, from this server whatever Bokeh's own settings say."""
        components = ["bokeh", "bokeh-widgets", "bokeh-tables"]
        return Resources("server", root_url=f"{self.prefix}/", components=components, log_level="warn")

    def log_request(self, handler: web.RequestHandler) -> None:
        """Log nothing: each path holds the token."""


class Explorer:
    """A running explorer, at `url`. A notebook shows it in a frame. It lasts until `close`, or as long as Python."""

    def __init__(self, opened: OpenedResult, port: int | None) -> None:
        self._opened = opened
        sockets = _listening(port)
        token = secrets.token_hex(24)
        self.url = f"http://{_HOST}:{sockets[0].getsockname()[1]}/{token}/"
        self._started = Future[tuple[IOLoop, asyncio.Event]]()
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(sockets, token),), daemon=True)
        self._thread.start()
        self._started.result()

    async def _serve(self, sockets: list[socket.socket], token: str) -> None:
        try:
            application = _Application(
                self._fill,
                prefix=token,
                extra_websocket_origins=["*"],
                include_headers=[],
                include_cookies=[],
                use_index=False,
                websocket_compression_level=1,
                transforms=[_AddHeaders],
            )
            http_server = _Listener(application)
            http_server.add_sockets(sockets)
            server = BaseServer(IOLoop.current(), application, http_server)
            server.start()
        except Exception as error:
            self._started.set_exception(error)
            return
        is_closing = asyncio.Event()
        self._started.set_result((IOLoop.current(), is_closing))
        await is_closing.wait()
        await http_server.hang_up()
        server.stop(wait=False)

    def _fill(self, document: Document) -> None:
        page = MapPage if self._opened.is_map else CurvePage
        try:
            page(self._opened, document)
        except InputError as error:
            # The store may have been replaced since it was opened.
            box = widgets.Box("verdict")
            box.refuse(str(error))
            widgets.lay_out(document, "dttmc", summary=[box.div])

    @property
    def port(self) -> int | None:
        """Return the port that it listens on."""
        return urlsplit(self.url).port

    def close(self) -> None:
        """Stop serving, and stop any reanalysis."""
        if not self._opened.is_closed.is_set():
            self._opened.is_closed.set()
            loop, is_closing = self._started.result()
            loop.add_callback(is_closing.set)
            self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return "<dttmc explorer, closed>" if self._opened.is_closed.is_set() else f"<dttmc explorer at {self.url}>"

    def _repr_html_(self) -> str:
        if self._opened.is_closed.is_set():
            return html.escape(repr(self))
        return (
            f'<iframe src="{self.url}" title="dttmc explorer" style="width: 100%; height: {_NOTEBOOK_HEIGHT_PX}px; '
            f'border: 0"></iframe><a href="{self.url}" target="_blank" rel="noreferrer">Open it in a tab of its own</a>'
        )


def _listening(port: int | None) -> list[socket.socket]:
    """Return a socket that listens on loopback, or refuse the port."""
    name = wording(command="--port", python="port")
    if port is not None and (type(port) is not int or not 1 <= port <= _MAX_PORT):
        raise InputError(f"{name} is {port!r}. Give a whole number from 1 to {_MAX_PORT}.")
    try:
        return bind_sockets(port or 0, _HOST, socket.AF_INET)
    except OSError as error:
        raise InputError(f"Port {port} cannot be used: {error.strerror}. Give another {name}, or none.") from None
