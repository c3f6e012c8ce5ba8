"""A stand-in on loopback for Home Assistant: the Supervisor's `/services/mqtt`, its ingress proxy, and the sidebar."""

import http.client
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TOKEN = "the-apps-token"
PREFIX = "/api/hassio_ingress/Zm9vYmFy"
PROXY_ADDRESS = "127.0.0.2"
"""What the app sees it connect from."""


class Supervisor(ThreadingHTTPServer):
    """A context manager. It passes what is under `PREFIX` to the port `app`, without that path, as any proxy would."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.env = {
            "SUPERVISOR_TOKEN": TOKEN,
            "RANGEFIX_SUPERVISOR_URL": self.url,
            "RANGEFIX_INGRESS_ADDRESS": PROXY_ADDRESS,
        }
        self.app = self.mqtt = None
        self.framed = f"{PREFIX}/"
        """What the page at /sidebar shows."""
        self.strays = []
        """Paths that a page asked for outside its prefix."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A browser hangs up when it leaves a page."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        if self.path.startswith(f"{PREFIX}/"):
            self._forward()
        elif self.path == "/sidebar":
            frame = f'<iframe src="{server.framed}" style="width:98vw;height:96vh;border:0"></iframe>'
            self._answer(200, [("Content-Type", "text/html")], frame.encode())
        elif self.path == "/services/mqtt" and self.headers["Authorization"] != f"Bearer {TOKEN}":
            self._answer(401, [], b"")
        elif self.path == "/services/mqtt":
            body = {"result": "ok", "data": server.mqtt} if server.mqtt else {"result": "error"}
            self._answer(200 if server.mqtt else 400, [("Content-Type", "application/json")], json.dumps(body).encode())
        else:
            server.strays += [self.path] * (self.path != "/favicon.ico")
            self._answer(404, [], b"")

    do_POST = do_GET

    def _forward(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        app = http.client.HTTPConnection("127.0.0.1", self.server.app, 60, (PROXY_ADDRESS, 0))
        try:
            headers = dict(self.headers) | {"X-Ingress-Path": PREFIX}
            app.request(self.command, self.path.removeprefix(PREFIX), body or None, headers)
            answer = app.getresponse()
            passed = [(name, value) for name, value in answer.headers.items() if name != "Content-Length"]
            self._answer(answer.status, passed, answer.read())
        finally:
            app.close()

    def _answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in [*headers, ("Content-Length", len(body))]:
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
