"""The API and its OpenAPI description, against the real server and a real store."""

import base64
import csv
import http.client
import io
import json
import time
from collections import Counter
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import urlencode

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openapi_spec_validator import validate

from rangefix.config import load
from rangefix.engine.events import Presence
from rangefix.files.cells import unguard
from rangefix.service.continuity.journal import Silence
from rangefix.service.history.recorder import Recorder
from rangefix.service.web.actions import ACTIONS
from rangefix.service.web.api import export, routes
from tests.conftest import ROOT, examples
from tests.support.history import fill
from tests.support.sites import write_config
from tests.support.web import Served, alert, fix, health

START = time.time() // 1 - 10_000
FORMULA = '=HYPERLINK("x");+1,\n2'
DESCRIPTION = json.loads((ROOT / "schemas/openapi.json").read_text())
NEEDED = {"target": "cart", "sensor": "a1", "kind": "outlier", "since": START + 100, "time": START + 50}


@contextmanager
def serving(folder, **settings):
    with Served(**settings) as served:
        history = Recorder(load(write_config(folder, history__target_days=1)), None, Counter())
        fill(history.store.path, START, ("cart", "crate", FORMULA), ("a1", "a2", FORMULA))
        served.source.history = history
        served.source.marks = SimpleNamespace(silences={name: Silence(name, 9.0, FORMULA) for name in ("a2", "a1")})
        served.observe(fix(), fix(FORMULA, zone="Dock"), Presence("gone", "lost", 5.0, "not heard"))
        served.observe(health("a2"), health("a1"), alert("a4", note=FORMULA), alert("a3"))
        yield served


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("api")) as running:
        yield running


def address(path, **query):
    parameters = DESCRIPTION["paths"][path]["get"]["parameters"]
    return (
        f"{path}?{urlencode({each['name']: NEEDED[each['name']] for each in parameters if each['required']} | query)}"
    )


def check(path, answer):
    """The answer is one that the description lists, and has no key that it does not."""
    content = DESCRIPTION["paths"][path]["get"]["responses"][str(answer.status)]["content"]
    closed = {
        name: each | {"additionalProperties": False} for name, each in DESCRIPTION["components"]["schemas"].items()
    }
    kind = answer.headers.get_content_type()
    body = json.loads(answer.body) if kind == "application/json" else answer.text
    jsonschema.Draft202012Validator(content[kind]["schema"] | {"components": {"schemas": closed}}).validate(body)
    return body


def test_the_description_is_valid_is_served_and_has_every_path(served):
    validate(DESCRIPTION)
    assert served.json("/api/openapi.json") == DESCRIPTION
    assert {*DESCRIPTION["paths"], "/api/openapi.json"} == routes.PATHS


@pytest.mark.parametrize("path", DESCRIPTION["paths"])
def test_each_path_answers_as_described_in_pages_and_as_csv(served, path, monkeypatch):
    whole = check(path, served.get(address(path, limit=10_000)))
    assert (len(whole["items"]) > 0, whole["next"]) == (True, None)

    limit, pages = max(len(whole["items"]) // 4, 1), [{"items": [], "next": ""}]
    while (after := pages[-1]["next"]) is not None:
        pages.append(served.json(address(path, limit=limit, after=after)))
    assert [item for page in pages for item in page["items"]] == whole["items"]
    assert {len(page["items"]) for page in pages[1:-1]} <= {limit}

    monkeypatch.setattr(routes, "MAX_PAGE_ITEMS", limit)
    rows = list(csv.DictReader(io.StringIO(check(path, served.get(address(path, format="csv"))))))
    for item, row in zip(whole["items"], rows, strict=True):
        for key, value in item.items():
            assert (unguard(row[key]) if isinstance(value, str) else json.loads(row[key] or "null")) == value
            assert not (isinstance(value, str) and row[key].startswith("="))
            assert "\n" not in row[key]

    for parameter in DESCRIPTION["paths"][path]["get"]["parameters"]:
        name, schema = parameter["name"], parameter["schema"]
        if parameter["required"]:
            assert check(path, served.get(address(path).replace(f"{name}=", "token="))) == {
                "error": f"`{name}` is needed"
            }
        if "maximum" in schema:
            assert f"`{name}`" in check(path, served.get(address(path, **{name: int(schema["maximum"]) + 1})))["error"]
    assert served.get(address(path), "POST").status == 405


def test_what_the_answers_say(served):
    def items(path, **query):
        return served.json(address(f"/api/{path}", **query))["items"]

    lap = {"since": START + 1000, "until": START + 1200}
    assert [(each["target"], each["state"], each.get("x")) for each in items("targets")] == [
        (FORMULA, "present", 3.0), ("cart", "present", 3.0), ("gone", "lost", None),
    ]  # fmt: skip
    assert [each["sensor"] for each in items("history/alerts", since=START + 106)] == [FORMULA, "a1", "a2"]
    assert [each["state"] for each in items("history/alerts", sensor="a2")] == ["firing", "resolved"]
    assert items("history/zones", **lap) == [
        {"zone": "Dock", "floor": "up", "seconds": 101, "visits": 1},
        {"zone": "Hall", "floor": "up", "seconds": 99, "visits": 2},
    ]
    heat = items("history/heat", target="cart", **lap)
    assert {(each["y"], each["side"]) for each in heat} == {(1.25, 0.5)}
    assert (sum(each["seconds"] for each in heat), min(each["x"] for each in heat)) == (200, 0.25)
    assert len(items("history/health", step=600)) in (15, 16)
    assert items("history/track", target="nobody") == []


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("since=yesterday", "give seconds since 1970"),
        ("since=1800000000000", "give seconds since 1970"),
        ("until=nan", "give seconds since 1970"),
        ("since=5&until=4", "later than"),
        ("sensr=a1", "no parameter"),
        ("after=5", "the `next` of an earlier page"),
        ("limit=0", ">= 1"),
        ("format=xml", "`format` cannot be"),
    ],
)
def test_a_wrong_parameter_is_named(served, query, cause):
    answer = served.get(f"/api/history/alerts?{query}")
    assert (answer.status, cause in json.loads(answer.body)["error"]) == (400, True), answer.text


CURSORS = st.tuples(st.floats(), st.lists(st.text())).map(
    lambda key: base64.urlsafe_b64encode(json.dumps(key).encode())
)
VALUES = st.binary(max_size=6) | st.floats() | st.integers() | st.floats(START - 500, START + 9500) | CURSORS


@examples(150)
@given(st.sampled_from(list(DESCRIPTION["paths"])), st.data())
def test_any_query_gets_an_answer_that_is_described(served, path, data):
    names = [each["name"] for each in DESCRIPTION["paths"][path]["get"]["parameters"]]
    query = data.draw(st.dictionaries(st.sampled_from(names), VALUES, min_size=1, max_size=2))
    answer = served.get(address(path, **{"limit": 3} | query))
    assert answer.status in (200, 400)
    check(path, answer)


def test_with_no_store_or_a_damaged_one_history_says_so_and_the_present_still_answers(tmp_path):
    with serving(tmp_path) as served:
        served.source.history.store.path.write_bytes(b"junk" * 2000)
        assert "not a database" in check("/api/history/alerts", served.get("/api/history/alerts"))["error"]
        served.source.history = None
        assert "monitor" in check("/api/history/alerts", served.get("/api/history/alerts"))["error"]
        assert served.get("/api/alerts").status == 200


def test_an_export_that_fails_midway_does_not_look_whole(tmp_path, monkeypatch):
    def rows_then_damage(*arguments):
        served.source.history.store.path.write_bytes(b"junk" * 2000)
        return rows(*arguments)

    rows = export.rows
    monkeypatch.setattr(routes, "MAX_PAGE_ITEMS", 2)
    monkeypatch.setattr(export, "rows", rows_then_damage)
    with serving(tmp_path) as served, pytest.raises(http.client.IncompleteRead):
        served.get("/api/history/alerts?format=csv")


def test_it_has_the_dashboards_login_and_an_action_needs_one(served, tmp_path):
    assert {
        (answer.status, "http.password_file" in answer.text)
        for answer in (served.get(each, "POST") for each in ACTIONS)
    } == {(403, True)}
    (password := tmp_path / "password").write_text("secret")
    login = {"Authorization": f"Basic {base64.b64encode(b'rangefix:secret').decode()}"}
    with serving(tmp_path, password_file=password) as locked:
        for path in [*map(address, DESCRIPTION["paths"]), "/api/openapi.json", "/history", "/ui/history"]:
            assert (locked.get(path).status, locked.get(path, **login).status) == (401, 200)
        for path in ACTIONS:
            assert (locked.get(path, "POST").status, locked.get(path, "POST", **login).status) == (401, 400)
            assert locked.get(path, **login).status == 405
            assert locked.get(path, "POST", **login, Origin="https://other.example").status == 403
