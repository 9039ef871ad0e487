"""A page's server. It answers this machine alone, and no page but its own."""

import json
import re
import secrets
import socket
import sys
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import Any
from urllib.parse import parse_qsl

from litespike.util.errors import InputError, LiteSpikeError

Json = dict[str, Any]
#: From a query or a posted object to the answer, which has `error` if that was refused.
Route = Callable[[Json], Json]

_KINDS = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
# Another name could be a site's own, pointed at this machine. Any port, for SSH tunnels.
_LOCAL = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:[0-9]{1,5})?", re.IGNORECASE)


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None


def url_of(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


class LocalServer(ThreadingHTTPServer):
    """Serves the folder `static` of a `package`, and JSON at the paths of `gets` and `posts`.

    With a `key`, a post needs that in its header `Authorization`, which keeps other users out.
    """

    def __init__(
        self,
        listener: socket.socket,
        package: str,
        gets: Mapping[str, Route],
        posts: Mapping[str, Route],
        longest_post: int,
        key: str = "",
    ) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket, self.gets, self.posts = listener, gets, posts
        self.longest_post, self.key = longest_post, key
        shared, own = (resources.files(name) / "static" for name in ("litespike.web", package))
        self.files = _files_in(shared, "") | _files_in(own, "") | {"/": own / "index.html"}

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # which is a closed tab
            print(f"warning: the page's server: unexpected {sys.exception()!r}", file=sys.stderr)


def _files_in(folder: Traversable, path: str) -> dict[str, Traversable]:
    files: dict[str, Traversable] = {}
    for item in folder.iterdir():
        if item.is_dir():
            files |= _files_in(item, f"{path}/{item.name}")
        elif PurePath(item.name).suffix in _KINDS:
            files[f"{path}/{item.name}"] = item
    return files


class _Handler(BaseHTTPRequestHandler):
    server: LocalServer
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 60, True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if self._refused(for_data=path != "/"):
            return
        if file := self.server.files.get(path):
            return self._send(HTTPStatus.OK, file.read_bytes(), _KINDS[PurePath(file.name).suffix])
        if path not in self.server.gets:
            return self._fail(HTTPStatus.NOT_FOUND, "there is no such page")
        self._follow(self.server.gets[path], dict(parse_qsl(query, keep_blank_values=True)))

    def do_POST(self) -> None:
        if self._refused(for_data=True):
            return
        key, longest = self.server.key, self.server.longest_post
        given = self.headers.get("Authorization", "").encode(errors="replace")
        if key and not secrets.compare_digest(given, f"Bearer {key}".encode()):
            return self._fail(
                HTTPStatus.FORBIDDEN, "open the whole address that the terminal shows"
            )
        if self.path not in self.server.posts:
            return self._fail(HTTPStatus.NOT_FOUND, "this page takes no such order")
        # A browser lets no other site send JSON without asking first, and we never agree.
        if self.headers.get_content_type() != "application/json":
            return self._fail(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "an order is JSON")
        length = self.headers.get("Content-Length", "")
        if not re.fullmatch("[0-9]{1,9}", length) or int(length) > longest:
            return self._fail(HTTPStatus.BAD_REQUEST, f"an order has up to {longest:,} bytes")
        try:
            order = json.loads(self.rfile.read(int(length)))
        except (ValueError, RecursionError):
            order = None
        if not isinstance(order, dict):
            return self._fail(HTTPStatus.BAD_REQUEST, "an order is a JSON object")
        self._follow(self.server.posts[self.path], order)

    def log_message(self, format: str, *arguments: Any) -> None:
        """Ten requests a second would bury the warnings."""

    def _follow(self, route: Route, given: Json) -> None:
        try:
            answer = route(given)
        except LiteSpikeError as error:
            answer = {"error": str(error)}
        self._answer(HTTPStatus.BAD_REQUEST if "error" in answer else HTTPStatus.OK, answer)

    def _refused(self, for_data: bool) -> bool:
        """A link on another site may open the page, and that is all."""
        host = self.headers.get("Host", "")
        origin = self.headers.get("Origin", f"http://{host}")
        site = self.headers.get("Sec-Fetch-Site", "none") if for_data else "none"
        if (
            _LOCAL.fullmatch(host)
            and origin == f"http://{host}"
            and site in ("none", "same-origin")
        ):
            return False
        self._fail(HTTPStatus.FORBIDDEN, "only LiteSpike's own page, at 127.0.0.1, may ask")
        return True

    def _fail(self, status: HTTPStatus, message: str) -> None:
        self.close_connection = True  # an unread body must not pass for the next request
        self._answer(status, {"error": message})

    def _answer(self, status: HTTPStatus, content: Json) -> None:
        self._send(status, json.dumps(content).encode(), "application/json")

    def _send(self, status: HTTPStatus, content: bytes, kind: str) -> None:
        self.send_response(status)
        own = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(content))}
        closing = {"Connection": "close"} if self.close_connection else {}
        for name, value in (_HEADERS | own | closing).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
