"""The container image with the Compose file's Mosquitto, and the Home Assistant app."""

import re
import shutil
import subprocess
import tomllib
from urllib.parse import urlsplit

import psutil
import yaml

from tests.conftest import ROOT
from tests.support.client import Client, Traffic
from tests.support.image import mounted
from tests.support.mosquitto import Mosquitto, password_file
from tests.support.setup_page import NODES, House, Setup
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.supervisor import Supervisor

APP = yaml.safe_load((ROOT / "config.yaml").read_text())


class Container(Setup):
    COMMAND = ()

    def _wait_for_address(self):
        if "RANGEFIX_INGRESS_ADDRESS" in " ".join(self.process.args):
            return self.expect_log('"ready"')["dashboard"]
        return super()._wait_for_address()


def test_it_is_set_up_and_gives_fixes_as_no_root_on_a_read_only_root_and_compiles_nothing(tmp_path):
    compose = yaml.safe_load((ROOT / "container/compose.yaml").read_text())["services"]["rangefix"]
    settings = re.sub("^listener.*", "", (ROOT / "container/mosquitto.conf").read_text())
    password_file(tmp_path, {"rangefix": "sesame"})
    with (
        mounted("rangefix") as image,
        Mosquitto(tmp_path, general=settings.replace("/mosquitto/data", str(tmp_path))) as broker,
        Client(broker.port, "rangefix/#", prepare=lambda each: each.username_pw_set("rangefix", "sesame")) as client,
        House(client),
    ):
        url = re.sub(r"\$\{.*\}", "sesame", compose["environment"]["RANGEFIX_MQTT_URL"])
        env = {"RANGEFIX_MQTT_URL": url.replace("mosquitto:1883", f"127.0.0.1:{broker.port}")}
        (volume,) = image.config["Volumes"]
        entering = image.entering({volume: image.new_volume(tmp_path / "data")}, env)

        def is_healthy(port):
            check = [word.replace("8787", str(port)) for word in image.config["Healthcheck"]["Test"][1:]]
            return subprocess.run([*entering, *check], capture_output=True, check=False).returncode == 0

        with Container(tmp_path, before=[*entering, *image.command]) as container:
            port = urlsplit(container.url).port
            assert (is_healthy(port), psutil.Process(container.process.pid).uids().effective) == (True, 10001)
            placed = [dict(zip(("name", "x", "y", "z"), (name, *at), strict=True)) for name, at in NODES.items()]
            container.edit(formats=["espresense"], sensors=placed)
            container.ask("/api/save", {})
            client.expect("rangefix/fixes/tile:keys")
            assert container.stop() == 0
        assert not is_healthy(port)

        # With no cache of its own, so that all it loads is the image's.
        shutil.rmtree(tmp_path / "data" / "cache")
        client.heard.clear()
        with Container(tmp_path, before=[*entering, *image.command]) as container:
            client.expect("rangefix/fixes/tile:keys")
            assert (container.logs("compiling"), container.logs('"error"')) == ([], [])


def test_the_app_takes_over_roots_folders_gives_up_root_and_uses_the_supervisors_broker(tmp_path, broker, client):
    folders = {f"/{name}": tmp_path / name for name in ("config", "data", "tmp")}
    for folder in folders.values():
        folder.mkdir()
    folders["/tmp"].chmod(0o1777)
    write_config(folders["/config"], state__directory=None).chmod(0o600)
    with mounted("rangefix-app") as image, Supervisor() as supervisor, Traffic(client, HALL, TARGETS):
        supervisor.mqtt = {"host": "127.0.0.1", "port": broker.port}
        assert APP["environment"].keys() < supervisor.env.keys()
        assert image.command[-1] == f"0.0.0.0:{APP['ingress_port']}"
        with Container(tmp_path, before=[*image.entering(folders, supervisor.env), *image.command]) as app:
            client.expect("rangefix/fixes/cart")
            assert (psutil.Process(app.process.pid).uids().saved, app.logs("compiling")) == (10001, [])
            assert (folders["/config"].stat().st_uid, app.stop()) == (10001, 0)
    assert (folders["/data"] / "state" / "state.json").exists()


def test_the_supervisor_finds_the_app_beside_its_dockerfile_at_the_projects_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert (APP["version"], APP["arch"], "image" in APP) == (project["version"], ["aarch64", "amd64"], False)
    assert f'"version": "{project["version"]}"' in (ROOT / "custom_components/rangefix/manifest.json").read_text()
    assert yaml.safe_load((ROOT / "repository.yaml").read_text())["name"]
    assert (ROOT / "Dockerfile").read_text().endswith("FROM image${BUILD_ARCH:+-app}\n")
