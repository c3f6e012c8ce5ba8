import base64
import logging
import socket

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request
from msgspec.structs import replace

from rangefix.config.http import HttpSettings
from rangefix.errors import InputError
from rangefix.service.web.access import Access
from tests.support.web import SITE, Served

PASSWORD = "pässword: one"
PRIVATE = ["/", "/metrics", "/ui/site", "/ui/health", "/ui/targets", "/ui/floor-plan", "/static/main.js"]


def basic(login):
    return "Basic " + base64.b64encode(login.encode()).decode()


LOGIN = basic(f"rangefix:{PASSWORD}")


@pytest.fixture(scope="module")
def served():
    with Served(hosts=("Map.Example.org",)) as server:
        yield server


@pytest.fixture
def locked(tmp_path):
    (tmp_path / "password").write_text(PASSWORD + "\n", encoding="utf-8")
    with Served(password_file=tmp_path / "password") as server:
        yield server


@pytest.mark.parametrize("host", ["localhost:8787", "LOCALHOST.", "127.0.0.1", "[::1]:1", "map.example.org"])
def test_our_own_names_are_served(served, host):
    assert served.get("/", Host=host).status == 200


@pytest.mark.parametrize("host", ["other.example", "localhost.other.example", "192.0.2.1", "[", ""])
def test_other_names_are_refused_with_the_cure(served, host):
    for path in [*PRIVATE, "/healthz"]:
        answer = served.get(path, Host=host)
        assert (answer.status, "http.hosts" in answer.text) == (403, True)


def test_only_our_own_origin_is_served(served):
    ours = [served.url.rstrip("/"), "https://map.example.org"]
    others = ["https://other.example", "null", "http://127.0.0.1:1", "http://[", ""]
    statuses = [served.get("/ui/targets", Origin=origin).status for origin in ours + others]
    assert statuses == [200] * len(ours) + [403] * len(others)
    assert served.get("/static/main.js", Origin=others[0]).status == 200  # Or a page behind a proxy could not say why.


def test_on_a_network_the_machine_s_name_and_addresses_are_ours():
    access = Access(HttpSettings(allow_anonymous=True), "0.0.0.0")
    for host in ("192.0.2.1:8787", socket.gethostname()):
        access.check_source(make_mocked_request("GET", "/", {"Host": host}))
    with pytest.raises(web.HTTPForbidden):
        access.check_source(make_mocked_request("GET", "/", {"Host": "other.example"}))


def test_a_reload_cannot_take_the_password_off_an_exposed_address():
    with pytest.raises(InputError, match="allow_anonymous"):
        Access(HttpSettings(listen="127.0.0.1:8787"), "0.0.0.0")


def test_all_but_the_health_checks_need_the_login(locked):
    assert {locked.get(path).status for path in PRIVATE} == {401}
    assert locked.get("/").headers["WWW-Authenticate"].startswith("Basic ")
    assert [locked.get(path).status for path in ("/healthz", "/readyz")] == [200, 200]
    wrong = [
        basic("rangefix:"),
        basic(f"other:{PASSWORD}"),
        "Basic ?",
        "Basic é",
        LOGIN.replace("Basic", "Bearer"),
    ]
    assert {locked.get("/", Authorization=login).status for login in wrong} == {401}
    assert locked.get("/", Authorization=LOGIN).status == 200


def test_the_password_is_in_no_answer_and_no_log(locked, caplog):
    caplog.set_level(logging.DEBUG)
    assert not any(PASSWORD in locked.get(path, Authorization=LOGIN).text for path in PRIVATE)
    with socket.create_connection(("127.0.0.1", locked.port)) as client:
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization : {LOGIN}\r\n\r\n".encode())
        assert b" 400 " in client.recv(100)
    assert LOGIN not in caplog.text


def test_a_reload_takes_a_new_password_and_keeps_the_old_if_it_cannot(locked):
    locked.settings.password_file.write_text("two")
    locked.call(locked.web.reconfigure, SITE, locked.settings)
    gone = replace(locked.settings, password_file=locked.settings.password_file.with_name("gone"))
    locked.call(locked.web.reconfigure, SITE, gone)
    assert [locked.get("/", Authorization=login).status for login in (LOGIN, basic("rangefix:two"))] == [
        401,
        200,
    ]


def test_a_password_comes_from_the_environment(monkeypatch):
    monkeypatch.setenv("DASHBOARD_PASSWORD", "three")
    with Served(username="ops", password_env="DASHBOARD_PASSWORD") as server:
        assert server.get("/").status == 401
        assert server.get("/", Authorization=basic("ops:three")).status == 200


def test_a_missing_or_empty_password_stops_the_start(tmp_path):
    (tmp_path / "empty").write_text("\n")
    sources = [{"password_file": tmp_path / name} for name in ("empty", "gone")] + [{"password_env": "NOT_SET"}]
    for source in sources:
        with pytest.raises(InputError, match=r"http\.password"), Served(**source):
            pass
