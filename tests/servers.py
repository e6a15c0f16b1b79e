"""Servers of a folder, on loopback, that count what they send and can be made to misbehave."""

import base64
import contextlib
import functools
import http.server
import threading
import warnings
from dataclasses import dataclass, field

USER, PASSWORD = "ann", "s3cr@t"


@dataclass
class Served:
    """A running server."""

    url: str = ""
    sent: list[str] = field(default_factory=list)
    """The name of each file whose content was asked for."""
    faults: dict[str, list] = field(default_factory=dict)
    """By a name, what its next transfers meet: a status, "cut", "silence", "endless" or a page."""
    stopping: threading.Event = field(default_factory=threading.Event)


class _Handler(http.server.SimpleHTTPRequestHandler):
    def __init__(self, served, locked, *arguments, **keywords):
        self.served, self.locked = served, locked
        super().__init__(*arguments, **keywords)

    def log_message(self, *_):
        pass

    def send_head(self):
        key = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
        if self.locked and self.headers["Authorization"] != f"Basic {key}":
            return self.send_error(401)
        return super().send_head()

    def do_GET(self):
        name = self.path.split("?")[0].rstrip("/").rpartition("/")[2]
        if "." in name and not self.path.endswith("/"):
            self.served.sent.append(name)
        fault = (self.served.faults.get(name) or [None]).pop(0)
        if fault is None:
            super().do_GET()
        elif isinstance(fault, int):
            self.send_error(fault)
        elif fault == "silence":
            self.served.stopping.wait()
        elif fault == "cut":
            with self.send_head() as file:
                self.wfile.write(file.read(20_000))
        else:
            self.send_response(200)
            self.end_headers()
            with contextlib.suppress(OSError):
                self.wfile.write(bytes(1 << 20) if fault == "endless" else fault.encode())


@contextlib.contextmanager
def http_server(folder, locked=False):
    served = Served()
    handler = functools.partial(_Handler, served, locked, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        served.url = f"http://127.0.0.1:{server.server_port}"
        try:
            yield served
        finally:
            served.stopping.set()
            server.shutdown()
            thread.join()


@contextlib.contextmanager
def ftp_server(folder, locked=False):
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of asyncore
        from pyftpdlib import authorizers, handlers, ioloop, servers
    served = Served()

    class Handler(handlers.FTPHandler):
        authorizer, auth_failed_timeout = authorizers.DummyAuthorizer(), 0.001

        def ftp_RETR(self, file):  # noqa: N802
            served.sent.append(file.rpartition("/")[2])
            return super().ftp_RETR(file)

    Handler.authorizer.add_user(*((USER, PASSWORD) if locked else ("anonymous", "")), str(folder))
    server = servers.FTPServer(("127.0.0.1", 0), Handler, ioloop.IOLoop())

    def serve():
        while not served.stopping.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    thread = threading.Thread(target=serve)
    thread.start()
    served.url = f"ftp://127.0.0.1:{server.address[1]}"
    try:
        yield served
    finally:
        served.stopping.set()
        thread.join()


def isolate(monkeypatch, tmp_path):
    """Keep the user's own proxies and passwords out of a test."""
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
