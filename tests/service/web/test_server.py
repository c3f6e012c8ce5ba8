import asyncio
import socket
import time
from contextlib import ExitStack

import pytest
from msgspec.structs import replace

from rangefix.errors import InputError, ServiceError
from rangefix.service.web.floor_plan import MAX_FLOOR_PLAN_BYTES
from rangefix.service.web.limits import MAX_CONNECTIONS, TIME_SHARE, Throttle
from rangefix.service.web.stats import DaemonStats
from tests.support.web import SITE, Served, fix

BOUNDS = ((0, 0), (20, 10))


@pytest.fixture
def served():
    with Served() as server:
        yield server


def test_an_empty_address_turns_it_off():
    with Served(listen="") as server:
        assert server.url is None


def test_a_busy_port_is_a_plain_error(served):
    listen = f"127.0.0.1:{served.port}"
    with (
        pytest.raises(ServiceError, match=f"{listen}: the port is in use.*http.listen"),
        Served(listen=listen),
    ):
        pass


def test_readiness_says_why_not_while_health_stays_up(served):
    assert served.get("/readyz").status == 200
    served.source.now = DaemonStats(connected=False, unready="the broker is not connected")
    answer = served.get("/readyz")
    assert (answer.status, answer.text) == (503, "the broker is not connected\n")
    assert served.get("/healthz").status == 200


def test_it_is_read_only_and_serves_only_its_own_files(served):
    assert {served.get("/ui/site", method).status for method in ("POST", "PUT", "DELETE")} == {405}
    assert {served.get(path).status for path in ("/static/../routes.py", "/static/", "/ui/floor-plan")} == {404}


def test_every_answer_has_the_security_headers(served):
    for answer in (
        served.get("/"),
        served.get("/ui/targets"),
        served.get("/none"),
        served.get("/", Host="x"),
    ):
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert answer.headers["Cache-Control"] == "no-store"
        assert "Access-Control-Allow-Origin" not in answer.headers


def test_a_reload_gives_pages_the_new_site(served):
    before = served.json("/ui/health")["revision"]
    served.call(served.web.reconfigure, replace(SITE, sensors={"b1": (1, 2, 3)}))
    assert served.json("/ui/health")["revision"] != before
    assert served.json("/ui/site")["sensors"] == [{"name": "b1", "x": 1, "y": 2, "z": 3, "byStrength": False}]


def test_a_floor_plan_is_served_in_a_sandbox(tmp_path):
    (tmp_path / "plan.SVG").write_text("<svg/>")
    with Served(floor_plan=tmp_path / "plan.SVG", floor_plan_bounds=BOUNDS) as server:
        answer = server.get("/ui/floor-plan")
    assert (answer.text, answer.headers["Content-Type"]) == ("<svg/>", "image/svg+xml")
    assert "sandbox" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (MAX_FLOOR_PLAN_BYTES + 1, "is over 10 MiB"), (b"%PDF-1.7", "is not a PNG")],
)
def test_a_bad_floor_plan_is_named(tmp_path, content, cause):
    path = tmp_path / "plan.png"
    if content:
        path.write_bytes(bytes(content))
    with (
        pytest.raises(InputError, match=f"plan.png.*{cause}"),
        Served(floor_plan=path, floor_plan_bounds=BOUNDS),
    ):
        pass


def test_idle_clients_are_dropped_to_make_room(served):
    with ExitStack() as stack:
        connect = lambda: stack.enter_context(socket.create_connection(("127.0.0.1", served.port), 30))  # noqa: E731
        idle = [connect() for _ in range(MAX_CONNECTIONS)]
        assert served.get("/healthz").status == 200
        assert idle[0].recv(1) == b""
        idle[-1].sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b" 200 " in idle[-1].recv(100)


def test_a_browser_that_stops_reading_holds_up_neither_others_nor_the_stop(tmp_path):
    (tmp_path / "plan.svg").write_bytes(b"<svg/>".ljust(MAX_FLOOR_PLAN_BYTES))
    with (
        socket.socket() as stalled,
        Served(floor_plan=tmp_path / "plan.svg", floor_plan_bounds=BOUNDS) as server,
    ):
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", server.port))
        stalled.sendall(b"GET /ui/floor-plan HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
        assert b" 200 " in stalled.recv(100)
        server.observe(fix("cart"))
        assert server.json("/ui/targets")["total"] == 1


def test_the_throttle_rests_in_proportion_to_its_work():
    cost, starts = 0.005, []

    def build():
        starts.append(time.monotonic())
        until = time.thread_time() + cost
        while time.thread_time() < until:
            pass
        return b""

    async def crowd():
        throttle = Throttle()
        await asyncio.gather(*(throttle.run(build) for _ in range(3)))

    asyncio.run(crowd())
    assert starts[2] - starts[0] >= 2 * cost / TIME_SHARE
