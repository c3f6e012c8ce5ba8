"""What `rangefix setup` lets in and gives out."""

import json
from urllib.parse import parse_qs, urlsplit

import pytest

from rangefix.service.web.floor_plan import MAX_FLOOR_PLAN_BYTES
from tests.support.client import Client
from tests.support.command import rangefix
from tests.support.setup_page import IRK, PHONE, House, Setup
from tests.support.sites import write_config
from tests.support.waiting import free_port, wait_for

SCRIPTED = b'<svg xmlns="http://www.w3.org/2000/svg" onload="alert(1)"/>'


@pytest.fixture(scope="module")
def setup(tmp_path_factory):
    folder = tmp_path_factory.mktemp("setup")
    url = f"mqtt://me:hunter2@127.0.0.1:{free_port()}"
    write_config(folder, mqtt__url=url, targets__include=[PHONE], tail=f'targets.names."{PHONE}" = "anna"')
    with Setup(folder) as running:
        running.folder = folder
        yield running


@pytest.mark.parametrize(("path", "body"), [("/", None), ("/api/draft", None), ("/api/state", None), ("/api/save", {})])
def test_nothing_is_told_or_done_without_the_token_or_for_another_site(setup, path, body):
    assert setup.ask(path, body).status == 200
    for wrong in ({"query": ""}, {"query": "token=%ff"}, {"Origin": "http://example.org"}, {"Host": "example.org"}):
        refusal = setup.ask(path, body, **wrong)
        assert (refusal.status, "default-src 'none'" in refusal.headers["Content-Security-Policy"]) == (403, True)


@pytest.mark.parametrize(("path", "body"), [("/api/draft", None), ("/api/save", {})])
def test_a_token_of_the_right_length_is_refused_if_any_one_character_is_wrong(setup, path, body):
    (token,) = parse_qs(urlsplit(setup.url).query)["token"]
    assert setup.ask(path, body, query=f"token={token}").status == 200
    for at, right in enumerate(token):
        wrong = token[:at] + ("A" if right != "A" else "B") + token[at + 1 :]
        assert setup.ask(path, body, query=f"token={wrong}").status == 403, f"character {at} is not checked"


def test_no_password_or_key_is_shown_and_both_survive_an_edit(setup):
    wait_for(lambda: setup.ask("/api/state").data["broker"]["state"] == "failed")
    assert setup.edit(homeassistant=True).status == 200
    mask = setup.ask("/api/draft").data["draft"]["targets"]["include"][0].removeprefix("irk:")
    echo = {"targets": {}, "choice": {"device": "x", "action": "follow", "name": mask}}
    shown = "".join(
        setup.ask(*words).text for words in (["/api/state"], ["/api/draft"], ["/api/save", {}], ["/api/choice", echo])
    )
    assert ("hunter2" in shown, IRK in shown, "anna" in shown) == (False, False, True)
    assert [len(setup.ask(f"/api/state?match={text}").data["devices"]) for text in ("irk", IRK[:6])] == [1, 0]
    text = (setup.folder / "rangefix.toml").read_text()
    assert ("hunter2" in text, text.count(IRK), "enabled = true" in text) == (True, 2, True)


def test_an_upload_is_limited_is_a_picture_and_runs_no_script(setup):
    assert setup.ask("/api/picture", b"", **{"Content-Length": str(MAX_FLOOR_PLAN_BYTES + 1)}).status == 413
    assert "not a PNG" in setup.ask("/api/picture", b"<html><script>").data["error"]
    served = setup.ask(f"/api/picture?id={setup.ask('/api/picture', SCRIPTED).data['picture']}")
    assert "sandbox" in served.headers["Content-Security-Policy"]
    assert "script-src" not in served.headers["Content-Security-Policy"]


def test_a_bad_or_stale_request_is_refused_with_its_cause(setup):
    held = setup.ask("/api/draft").data
    for path, body, status in [
        ("/api/draft", held | {"revision": "old"}, 409),
        ("/api/draft", b"[" * 100_000, 400),
        ("/api/draft", json.dumps(held).replace('"x": 0.0', '"x": 1e99').encode(), 400),
        ("/api/broker", {"url": "http://me:hunter2@x"}, 400),
        ("/api/lesson", {"device": "d"}, 400),
    ]:
        refusal = setup.ask(path, body)
        assert (refusal.status, bool(refusal.data["error"]), "hunter2" in refusal.text) == (status, True, False)
    assert (setup.ask("/api/draft").data, "Traceback" in setup.errors) == (held, False)


def test_it_serves_its_own_broker_with_a_login_and_says_how_to_run_with_it(tmp_path):
    port = free_port()
    with Setup(tmp_path) as setup:
        setup.ask("/api/broker", {"url": f"127.0.0.1:{port}", "username": "me", "password": "pw", "embedded": True})
        with Client(port, prepare=lambda client: client.username_pw_set("me", "pw")) as client, House(client):
            wait_for(lambda: setup.ask("/api/state").data["detected"] == ["espresense"])
        assert "No sensor" in setup.ask("/api/save", {}).data["error"]
        assert not (tmp_path / "rangefix.toml").exists()
        setup.edit(sensors=[{"name": "hall", "x": 0, "y": 0, "z": 1}], formats=["espresense"])
        assert setup.ask("/api/save", {}).data["run"].endswith(" --embedded-broker")
    assert (tmp_path / "mqtt-password").read_text() == "pw\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [(("--listen", "8788"), "--listen must be"), (("--config", "no/such.toml"), "no folder"), ((), "not valid TOML")],
)
def test_a_bad_start_is_a_plain_error(tmp_path, words, cause):
    (tmp_path / "rangefix.toml").write_text("[sensors")
    result = rangefix("setup", *words, cwd=tmp_path)
    assert (result.returncode, cause in result.stderr) == (2, True)
