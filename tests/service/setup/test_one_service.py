"""`rangefix run --setup`: its logins, and how a Save reaches the daemon."""

import base64
import json
import socket
import time
from urllib.parse import parse_qs, urlsplit

import pytest

from rangefix.config import load
from tests.support.client import Client, Traffic, retained
from tests.support.command import Daemon, patched, rangefix
from tests.support.mosquitto import Mosquitto, password_file
from tests.support.setup_page import IRK, NODES, PHONE, House, OneService, homes
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.systemd import Manager
from tests.support.waiting import free_port, is_listening, wait_for

EDITING = [
    ("/setup", None),
    ("/api/draft", None),
    ("/api/state", None),
    ("/api/save", {}),
    ("/api/add", {"device": "d"}),
]
ENROLLED = f"espresense/settings/{PHONE}/config"
TELLS_OF_CONNECTIONS = """
sys.addaudithook(lambda event, args: event == "socket.connect" and print("connects to", args[1], flush=True))
"""


def basic(password):
    return {"query": "", "Authorization": f"Basic {base64.b64encode(f'rangefix:{password}'.encode()).decode()}"}


def token_of(service):
    return parse_qs(urlsplit(service.url).query)["token"][0]


def test_with_no_config_it_is_up_and_connects_nowhere_until_it_is_told(tmp_path, broker):
    with Manager() as manager, OneService(tmp_path, env=manager.env, before=patched(TELLS_OF_CONNECTIONS)) as service:
        assert "STATUS=waiting to be set up" in manager.hear("READY=1")
        manager.hear("WATCHDOG=1")
        wait_for(lambda: service.ask("/api/state").data["compiled"])
        assert (service.ask("/healthz").status, service.ask("/readyz").text) == (200, "waiting to be set up\n")
        assert service.ask("/").headers["Location"] == f"setup?token={token_of(service)}"
        assert "connects to" not in service.output
        service.ask("/api/broker", {"url": broker.url})
        wait_for(lambda: f"connects to ('127.0.0.1', {broker.port})" in service.output)
        assert service.stop() == 0


def test_editing_needs_a_login_where_viewing_does_not_and_a_password_ends_the_token(tmp_path, broker):
    write_config(tmp_path, mqtt__url=broker.url)
    with OneService(tmp_path) as service:
        token = token_of(service)
        assert [service.ask(path, query="").status for path in ("/", "/ui/health", "/ui/unknown")] == [200] * 3
        for path, body in EDITING:
            for wrong in ({"query": ""}, {"query": f"token={token[:-1]}"}, basic(""), basic("None")):
                assert service.ask(path, body, **wrong).status == 401
            assert service.ask(path, body, Origin="http://example.org").status == 403
            assert service.ask(path, body).status == service.ask(path, body, **basic(token)).status == 200
    (tmp_path / "word").write_text("sesame")
    with OneService(tmp_path) as service:
        assert token_of(service) == token
    write_config(tmp_path, mqtt__url=broker.url, http__password_file="word")
    with OneService(tmp_path) as service:
        assert "token" not in service.url
        for path, body in [("/ui/health", None), ("/ui/unknown", None), *EDITING]:
            assert service.ask(path, body, query=f"token={token}").status == 401
            assert service.ask(path, body, **basic("sesame")).status == 200


def test_an_exposed_address_needs_the_token_for_viewing_too(tmp_path, broker):
    write_config(tmp_path, mqtt__url=broker.url)
    with OneService(tmp_path, "--listen", "0.0.0.0:0") as service:
        for path in ("/", "/ui/targets", "/ui/unknown", "/metrics", "/static/../ui/targets"):
            assert service.ask(path, query="").status in (401, 404)
        assert (service.ask("/ui/targets", Host="nas:8787").status, service.ask("/healthz", query="").status) == (
            200,
            200,
        )


def test_without_the_flag_nothing_over_http_changes_the_config(tmp_path, broker, client):
    config = write_config(tmp_path, dict(list(HALL.items())[:6]), mqtt__url="mqtt://127.0.0.1:9", http__listen="")
    words, env = ("--listen", "127.0.0.1:0"), {"RANGEFIX_MQTT_URL": broker.url}
    with Daemon(config, *words, env=env) as daemon, Traffic(client, HALL, TARGETS):
        client.expect("rangefix/fixes/cart")
        assert [daemon.get(path)[0] for path in ("setup", "setup/main.js", "api/draft")] == [404] * 3
        with socket.create_connection(("127.0.0.1", urlsplit(daemon.url).port)) as stream:
            stream.sendall(b"POST /api/save HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n{}")
            assert stream.recv(12) == b"HTTP/1.1 405"
        unknown = json.loads(daemon.get("ui/unknown")[1])
        assert (unknown["sensors"], unknown["canAdd"]) == ([{"name": "a7", "label": ""}], False)


def test_a_save_keeps_the_tracks_and_so_does_a_change_of_broker(tmp_path, broker, client):
    write_config(tmp_path, dict(list(HALL.items())[:6]), mqtt__url=broker.url, window__samples=40)
    logins = f"password_file {password_file(tmp_path, {'me': 'p@ss/word'})}"
    with OneService(tmp_path) as service, Mosquitto(tmp_path, general=logins) as other:
        with Traffic(client, HALL, TARGETS):
            since = client.expect("rangefix/targets/cart")["time"]
            sensors = service.ask("/api/draft").data["draft"]["sensors"]
            service.edit(sensors=[*sensors, dict(zip(("name", "x", "y", "z"), ("a7", *HALL["a7"]), strict=True))])
            assert service.ask("/api/save", {}).data["service"] == {"isDone": True, "problem": ""}
            client.expect("rangefix/fixes/cart", sensors=7)
            assert [body["time"] for body in client.bodies("rangefix/targets/cart")] == [since]

            service.ask("/api/broker", {"url": other.url, "username": "me", "password": "p@ss/word"})
            client.expect("rangefix/fixes/cart", after=time.time())
            service.ask("/api/save", {})
        client.expect_raw("rangefix/status", b"offline")
        with Client(other.port, "rangefix/#", prepare=lambda each: each.username_pw_set("me", "p@ss/word")) as moved:
            moved.expect("rangefix/targets/cart", state="present")  # Before any range has come by this broker.
            with Traffic(moved, HALL, TARGETS):
                moved.expect("rangefix/fixes/cart", sensors=7)
            service.ask("/api/save", {})
        assert (len(service.logs('"ready"')), len(service.logs('"connected"'))) == (1, 2)
        assert ("restart" in service.errors, "p@ss" in service.errors) == (False, False)


def test_one_click_saves_no_other_change_and_an_edit_by_hand_is_followed(tmp_path, broker, client):
    config = tmp_path / "rangefix.toml"
    with House(client), OneService(tmp_path, env={"RANGEFIX_MQTT_URL": broker.url}) as service:
        assert "RANGEFIX_MQTT_URL" in service.ask("/api/broker", {"url": "127.0.0.1:9"}).data["error"]
        service.edit(**homes(*list(NODES)[:6]), targets={"include": ["tile:keys"], "exclude": ["apple:*"]})
        service.ask("/api/save", {})
        service.expect_log('"ready"')
        unknown = wait_for(lambda: (seen := service.ask("/ui/unknown").data)["devices"] and seen)
        assert [each["name"] for each in unknown["sensors"]] == ["bathroom", "office"]
        assert ([each["label"] for each in unknown["devices"]], IRK in str(unknown)) == (["Anna's phone"], False)

        config.write_text(config.read_text() + "\n# by hand\n")
        service.ask("/api/add", {"sensor": "office"})
        service.edit(homeassistant=True)
        service.ask("/api/add", {"device": unknown["devices"][0]["id"]})
        saved = load(config)
        assert (saved.targets.names, saved.homeassistant.enabled) == ({PHONE: "Anna's phone"}, False)
        assert ("office" in saved.engine.site.sensors, "# by hand" in config.read_text()) == (True, True)
        assert service.ask("/api/draft").data["draft"]["homeassistant"]
        assert "url" not in config.read_text()

        config.write_text(theirs := config.read_text() + "# again\n")
        assert service.ask("/api/save", {}).status == 409
        backup = service.ask("/api/save", {"onChange": "overwrite"}).data["backup"]
        assert ((tmp_path / backup).read_text(), load(config).homeassistant.enabled) == (theirs, True)


def test_the_embedded_broker_is_remembered_and_keeps_what_was_enrolled_across_a_kill(tmp_path):
    port = free_port()
    with OneService(tmp_path) as service:
        service.ask("/api/broker", {"url": f"127.0.0.1:{port}", "embedded": True})
        with Client(port, "rangefix/rooms/#") as client, House(client):
            client.publish(ENROLLED, {"id": "anna"}, qos=1, retain=True)
            client.publish("gone", b"soon", qos=1, retain=True)
            service.edit(**homes(*NODES))
            service.ask("/api/save", {})
            client.expect("rangefix/rooms/tile:keys", zone="Kitchen")
            client.publish("gone", b"", qos=1, retain=True)
    assert not is_listening(port)
    with Daemon(
        tmp_path / "rangefix.toml", "--listen", "127.0.0.1:0", env={"STATE_DIRECTORY": str(tmp_path / "state")}
    ):
        assert (retained(port, ENROLLED)[ENROLLED].body, retained(port, "gone")) == ({"id": "anna"}, {})


def test_a_config_that_cannot_be_used_leaves_the_page_up_to_mend_it(tmp_path, broker, client):
    write_config(tmp_path, mqtt__url=broker.url, mqtt__username="me", mqtt__password_file="lost")
    with OneService(tmp_path) as service, Traffic(client, HALL, TARGETS):
        assert "lost: cannot read it" in service.expect_log("cannot be used")["cause"]
        assert "lost" in service.ask("/api/save", {}).data["service"]["problem"]
        service.ask("/api/broker", {"url": broker.url})
        service.ask("/api/save", {})
        client.expect("rangefix/fixes/cart")


@pytest.mark.parametrize(
    ("words", "env", "cause"),
    [
        (("--listen", "8787"), {}, "--listen must be"),
        (("--listen", ""), {}, "needs an address"),
        (("--role", "w1"), {}, "--role"),
        ((), {"RANGEFIX_MQTT_URL": "me:hunter2@broker"}, "RANGEFIX_MQTT_URL must be like"),
        ((), {"RANGEFIX_INGRESS_ADDRESS": "supervisor"}, "must be an IP address"),
    ],
)
def test_a_bad_start_is_a_plain_error(tmp_path, words, env, cause):
    result = rangefix(*OneService.COMMAND, *words, cwd=tmp_path, env=env | {"STATE_DIRECTORY": str(tmp_path)})
    assert (result.returncode, cause in result.stderr, "hunter2" in result.stderr) == (2, True, False)
