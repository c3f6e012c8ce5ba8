from pathlib import Path

import pytest

from rangefix.config.http import HttpSettings, split_address
from rangefix.errors import InputError
from rangefix.service.web.access import Access


def test_the_default_is_loopback():
    assert split_address(HttpSettings().listen) == ("127.0.0.1", 8787)


@pytest.mark.parametrize(("listen", "parts"), [("[::1]:80", ("::1", 80)), ("LocalHost:0", ("localhost", 0))])
def test_an_address_is_split(listen, parts):
    assert split_address(listen) == parts


@pytest.mark.parametrize(
    "listen",
    ["8787", ":8787", "localhost", "::1:80", "localhost:99999", "http://localhost:80", "localhost:80/x"],
)
def test_a_bad_address_gets_an_example(listen):
    with pytest.raises(ValueError, match=r"must be like \"127\.0\.0\.1:8787\""):
        HttpSettings(listen=listen)


@pytest.mark.parametrize("listen", ["me:hunter2@localhost:80", "me:hunter2@[:80", "http://me:hunter2@localhost"])
def test_a_login_in_the_address_is_not_repeated(listen):
    with pytest.raises(ValueError, match="takes no login") as caught:
        HttpSettings(listen=listen)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("listen", ["0.0.0.0:80", "[::]:80", "192.0.2.1:80", "box.example:80"])
def test_other_than_loopback_needs_a_password_or_the_opt_out(listen):
    host = split_address(listen)[0]
    with pytest.raises(InputError, match="allow_anonymous"):
        Access(HttpSettings(listen=listen), host)
    Access(HttpSettings(listen=listen, allow_anonymous=True), host)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"username": "a:b"}, "colon"),
        ({"password_env": "X", "password_file": Path("x")}, "not both"),
        ({"hosts": ("https://map.example.org",)}, "bare names"),
        ({"hosts": ("*",)}, "bare names"),
        ({"floor_plan": Path("plan.png")}, "go together"),
        ({"floor_plan": Path("plan.pdf"), "floor_plan_bounds": ((0, 0), (1, 1))}, r"\.png"),
        ({"floor_plan": Path("plan.png"), "floor_plan_bounds": ((0, 1), (1, 0))}, "lowest first"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        HttpSettings(**keys)
