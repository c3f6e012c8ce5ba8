"""TLS, logins and the shipped ACL, against a real Mosquitto."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.conftest import ROOT
from tests.support.client import Client, Traffic
from tests.support.command import Daemon, rangefix
from tests.support.mosquitto import Mosquitto, password_file
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import free_port, program

SECRET = "correct-horse-42"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """A folder with a CA, and the certificates that it has signed for `localhost` and for a client."""
    folder = tmp_path_factory.mktemp("keys")

    def issue(name, *more):
        words = [
            "req",
            "-x509",
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-subj",
            f"/CN={name}",
        ]
        words += ["-keyout", f"{name}.key", "-out", f"{name}.pem", *more]
        subprocess.run([program("openssl"), *words], cwd=folder, check=True, capture_output=True)

    issue("ca", "-addext", "keyUsage=critical,keyCertSign")
    signed = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    issue("localhost", *signed, "-addext", "subjectAltName=DNS:localhost")
    issue("rangefix", *signed)
    return folder


def tls_lines(keys):
    return f"cafile {keys}/ca.pem\ncertfile {keys}/localhost.pem\nkeyfile {keys}/localhost.key\n"


def login(name):
    return lambda client: client.username_pw_set(name, SECRET)


def listen(config, **env):
    return rangefix("check", "--config", config, "--live", "--seconds", 0.1, env=env)


@pytest.mark.parametrize("scheme", ["mqtts", "ws", "wss"])
def test_fixes_flow_over_each_transport(tmp_path, keys, scheme):
    port, secure = free_port(), scheme != "ws"
    lines = f"listener {port} 127.0.0.1\n" + "protocol websockets\n" * scheme.startswith("ws")
    lines += (tls_lines(keys) + "require_certificate true") * secure
    files = {"ca_file": "ca.pem", "cert_file": "rangefix.pem", "key_file": "rangefix.key"} if secure else {}
    settings = {f"mqtt__{key}": str(keys / name) for key, name in files.items()}
    config = write_config(tmp_path, mqtt__url=f"{scheme}://localhost:{port}", window__interval=0, **settings)
    with (
        Mosquitto(tmp_path, lines) as broker,
        Client(broker.port, "rangefix/fixes/#") as client,
        Daemon(config),
    ):
        # A burst, with nothing after it to wake a reader that left bytes inside TLS.
        for number in range(300):
            client.publish(f"rangefix/ranges/t{number}", {"ranges": Traffic(client, HALL, TARGETS).ranges("cart")})
        assert client.expect("rangefix/fixes/t299")["x"] == pytest.approx(4, abs=0.3)
        assert len(client.on("rangefix/fixes/#")) == 300


def test_a_broker_is_verified_and_can_demand_a_certificate(tmp_path, keys):
    with Mosquitto(tmp_path, tls_lines(keys) + "require_certificate true") as broker:
        for host, ca_file, complaint in [
            ("localhost", None, "certificate is not trusted"),
            ("127.0.0.1", str(keys / "ca.pem"), "mismatch"),
            ("localhost", str(keys / "ca.pem"), "cannot connect"),
        ]:
            result = listen(write_config(tmp_path, mqtt__url=f"mqtts://{host}:{broker.port}", mqtt__ca_file=ca_file))
            assert (result.returncode, complaint in result.stderr) == (1, True), result.stderr


def test_a_password_comes_from_a_file_the_environment_or_systemd(tmp_path):
    (tmp_path / "mqtt-password").write_text(f"{SECRET}\n")
    with Mosquitto(tmp_path, general=f"password_file {password_file(tmp_path, {'rangefix': SECRET})}") as broker:
        usual = {"mqtt__url": broker.url, "mqtt__username": "rangefix"}
        assert listen(write_config(tmp_path, mqtt__password_file="mqtt-password", **usual)).returncode == 0
        assert listen(write_config(tmp_path, mqtt__password_env="WORD", **usual), WORD=SECRET).returncode == 0
        assert listen(write_config(tmp_path, **usual), CREDENTIALS_DIRECTORY=str(tmp_path)).returncode == 0

        url = f"mqtt://rangefix:not-{SECRET}@127.0.0.1:{broker.port}"
        with Daemon(write_config(tmp_path, mqtt__url=url), connects=False) as daemon:
            assert "refused the login" in daemon.expect_log("cannot connect")["cause"]
            shown = daemon.errors + "".join(
                daemon.get(path)[1] for path in ("metrics", "readyz", "ui/site", "ui/health")
            )
            assert SECRET not in shown


def test_a_refused_subscription_is_reported(tmp_path):
    plugin = next(Path("/usr/lib").glob("**/mosquitto_dynamic_security.so"), None)
    if plugin is None:
        pytest.skip("Mosquitto's dynamic security plugin is not installed")
    rules = tmp_path / "rules.json"
    rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": False}, "clients": [], "groups": [], "roles": []}))
    general = f"allow_anonymous true\nplugin {plugin}\nplugin_opt_config_file {rules}"
    with (
        Mosquitto(tmp_path, general=general) as broker,
        Daemon(write_config(tmp_path, mqtt__url=broker.url), connects=False) as daemon,
    ):
        assert "refused the subscription to rangefix/ranges/#" in daemon.expect_log("cannot connect")["cause"]
        assert daemon.get("readyz")[0] == 503


def test_the_shipped_acl_lets_each_party_do_its_job_and_no_more(tmp_path):
    passwords = password_file(tmp_path, dict.fromkeys(["rangefix", "gateway", "consumer", "operator", "a1"], SECRET))
    general = f"password_file {passwords}\nacl_file {ROOT}/config/mosquitto/mosquitto.acl"
    with Mosquitto(tmp_path, general=general) as broker:
        config = write_config(
            tmp_path,
            mqtt__url=broker.url,
            mqtt__username="rangefix",
            mqtt__password_env="WORD",
            alerts__fire_after=1,
        )
        with (
            Client(broker.port, "#", prepare=login("gateway")) as gateway,
            Client(broker.port, "#", prepare=login("consumer")) as consumer,
            Client(broker.port, "#", prepare=login("operator")) as operator,
            Client(broker.port, prepare=login("a1")) as sensor,
            Daemon(config, env={"WORD": SECRET}),
            Traffic(gateway, HALL, TARGETS) as traffic,
        ):
            traffic.errors = {"a4": -3.0}
            gateway.publish("rangefix/fixes/forged", b"{}", qos=1)
            sensor.publish("rangefix/ranges/forged/a2", b"1", qos=1)
            sensor.publish("rangefix/ranges/own/a1", b"1", qos=1)
            operator.expect("rangefix/alerts/a4/outlier")
            consumer.expect("rangefix/targets/own")
            consumer.expect("rangefix/fixes/cart")
    assert not gateway.heard
    assert not consumer.on("rangefix/+/forged")
    assert {each.topic.split("/")[1] for each in operator.heard} == {"alerts", "sensors", "status"}


@pytest.mark.parametrize(
    ("keys", "words", "advice"),
    [
        ({"mqtt__url": "mqtt://0.0.0.0:1883"}, ["--embedded-broker"], "mqtt.allow_anonymous"),
        ({"http__listen": "0.0.0.0:0"}, [], "http.allow_anonymous"),
    ],
)
def test_other_addresses_need_a_login(tmp_path, keys, words, advice):
    config = write_config(tmp_path, **{"mqtt__url": f"mqtt://127.0.0.1:{free_port()}"} | keys)
    result = rangefix("run", "--config", config, *words)
    assert (result.returncode, advice in result.stderr) == (2, True)


def test_the_embedded_broker_takes_only_its_own_login(tmp_path):
    usual = {
        "mqtt__url": f"mqtt://127.0.0.1:{free_port()}",
        "mqtt__username": "me",
        "mqtt__password_env": "WORD",
    }
    config = write_config(tmp_path, **usual)
    with Daemon(config, "--embedded-broker", env={"WORD": SECRET}):
        assert listen(config, WORD=SECRET).returncode == 0
        assert listen(config, WORD="wrong").returncode == 1
        assert listen(write_config(tmp_path, mqtt__url=usual["mqtt__url"])).returncode == 1


def test_a_renewed_certificate_with_systemds_old_key_asks_for_a_restart(tmp_path, keys):
    (tmp_path / "mqtt-key").write_bytes((keys / "localhost.key").read_bytes())
    url = f"mqtts://localhost:{free_port()}"
    config = write_config(tmp_path, mqtt__url=url, mqtt__cert_file=str(keys / "rangefix.pem"))
    errors = listen(config, CREDENTIALS_DIRECTORY=str(tmp_path)).stderr
    assert "the key is not this certificate's; if they were renewed, restart the service" in errors
