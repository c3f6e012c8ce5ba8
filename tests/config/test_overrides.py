"""Settings from outside the file."""

import os

import pytest

from rangefix.config import load
from rangefix.config.overrides import Overrides
from rangefix.errors import InputError
from rangefix.service.credentials import mqtt_login
from tests.support.sites import write_config


@pytest.mark.parametrize(
    ("url", "login"),
    [("mqtt://b", ("me", "mine")), ("mqtt://you@b", ("you", "mine")), ("mqtt://you:y%40@b", ("you", "y@"))],
)
def test_the_variable_takes_the_urls_place_and_of_the_files_login_what_it_gives(tmp_path, monkeypatch, url, login):
    (tmp_path / "word").write_text("mine")
    monkeypatch.setenv("RANGEFIX_MQTT_URL", url)
    mqtt = load(write_config(tmp_path, mqtt__url="mqtt://a", mqtt__username="me", mqtt__password_file="word")).mqtt
    assert (mqtt.endpoints[0].host, mqtt_login(mqtt, mqtt.endpoints[0])) == ("b", login)


def test_a_default_serves_only_a_file_that_names_no_broker(tmp_path):
    overrides = Overrides(default_url="mqtt://b")
    urls = [load(write_config(tmp_path, mqtt__url=url), overrides).mqtt.url for url in ("mqtt://a", None)]
    assert urls == ["mqtt://a", "mqtt://b"]


def test_a_credential_stands_in_for_a_password_file_that_cannot_be_read(tmp_path, monkeypatch):
    for name, word in (("word", "file"), ("mqtt-password", "credential")):
        (tmp_path / name).write_text(word)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    mqtt = load(write_config(tmp_path, mqtt__username="me", mqtt__password_file="word")).mqtt
    assert mqtt_login(mqtt, mqtt.endpoints[0])[1] == "file"
    monkeypatch.setattr(os, "access", lambda *_: False)  # Permissions would not stop root.
    assert mqtt_login(mqtt, mqtt.endpoints[0])[1] == "credential"


@pytest.mark.parametrize("site", ["*", "ha.local", "http://ha.local/lovelace", "http://a; script-src *", "http://a\n"])
def test_only_a_plain_origin_may_frame_the_pages(tmp_path, site):
    with pytest.raises(InputError, match="addresses with no path"):
        load(write_config(tmp_path, http__frame_ancestors=[site]))
