"""The shipped rules and Grafana dashboard, against a real Prometheus that scrapes the daemon."""

import json
import subprocess
import time
import urllib.parse
import urllib.request
from contextlib import suppress

from tests.conftest import ROOT
from tests.support.client import Traffic
from tests.support.command import Daemon, Process
from tests.support.sites import HALL, TARGETS, write_config
from tests.support.waiting import free_port, program, wait_for

RULES = ROOT / "config/prometheus/prometheus-rules.yml"
DASHBOARD = json.loads((ROOT / "config/grafana/grafana-dashboard.json").read_text())


def filled(target):
    return target["expr"].replace("$instance", ".+").replace("$__rate_interval", "1m")


def test_promtool_accepts_the_rules():
    assert b"SUCCESS" in subprocess.check_output([program("promtool"), "check", "rules", RULES])


def test_every_panel_has_data_a_bad_sensor_fires_its_rule_and_a_stopped_daemon_shows(tmp_path, broker, client):
    port = free_port()

    def query(expression):
        url = f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
            return [each for each in json.load(answer)["data"]["result"] if each["value"][1] != "NaN"]

    (tmp_path / "password").write_text("secret")
    config = write_config(tmp_path, mqtt__url=broker.url, http__password_file="password")
    with Daemon(config, password="secret") as daemon, Traffic(client, HALL, TARGETS) as traffic:
        traffic.errors = {"a4": -2.0}
        job = {"job_name": "rangefix", "static_configs": [{"targets": [urllib.parse.urlsplit(daemon.url).netloc]}]}
        job["basic_auth"] = {"username": "rangefix", "password": "secret"}
        often = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        (tmp_path / "prometheus.yml").write_text(
            json.dumps({"global": often, "rule_files": [str(RULES)], "scrape_configs": [job]})
        )
        flags = ("--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}")
        with Process(*flags, before=[program("prometheus")], cwd=tmp_path):
            (alert,) = wait_for(lambda: query('ALERTS{alertname="RangefixSensorFault", alertstate="firing"}'))
            assert (alert["metric"]["sensor"], alert["metric"]["cause"]) == ("a4", "offset")
            for target in (target for panel in DASHBOARD["panels"] for target in panel["targets"]):
                wait_for(lambda target=target: query(filled(target)), filled(target))
            assert "cart" not in daemon.get("metrics")[1]

            for action, body, is_quiet in [
                ("silence", {"until": time.time() + 600}, True),
                ("silence", {"until": 0}, False),
                ("acknowledge", {"kind": "outlier", "since": daemon.items("alerts")[0]["since"]}, True),
            ]:
                assert daemon.act(action, sensor="a4", **body)[0] == 200
                wait_for(lambda is_quiet=is_quiet: (query('ALERTS{alertname="RangefixSensorFault"}') == []) == is_quiet)

            tiles = [panel["targets"][0] for panel in DASHBOARD["panels"] if panel["type"] == "stat"]
            assert all(tile["instant"] for tile in tiles)  # Over a range, a tile keeps showing its last value.
            assert [query(filled(tile))[0]["value"][1] for tile in tiles[:3]] == ["1", "1", "3"]
            daemon.kill()
            wait_for(lambda: [each["value"][1] for tile in tiles for each in query(filled(tile))] == ["0"])


def test_the_panels_count_a_sensor_with_two_alerts_and_a_clusters_fixes_once(tmp_path):
    series = {
        'rangefix_sensor_alert{instance="monitor", sensor="a1", kind="outlier"}': "1x9",
        'rangefix_sensor_alert{instance="monitor", sensor="a1", kind="silent"}': "1x9",
        'rangefix_fixes_total{instance="monitor"}': "0+10x9",
        'rangefix_fixes_total{instance="w1"}': "0+10x9",
        'rangefix_targets{instance="monitor"}': "0x9",
        'rangefix_targets{instance="w1"}': "5x9",
    }
    panels = {panel["title"]: panel["targets"][-1] for panel in DASHBOARD["panels"]}
    case = {
        "interval": "10s",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {"expr": filled(panels[title]), "eval_time": "1m", "exp_samples": [{"labels": "{}", "value": 1}]}
            for title in ("Sensors to mend", "Messages and fixes a second")
        ],
    }
    (tmp_path / "test.yml").write_text(json.dumps({"tests": [case]}))
    assert b"SUCCESS" in subprocess.check_output([program("promtool"), "test", "rules", tmp_path / "test.yml"])


def test_the_rule_is_quiet_for_what_is_acknowledged_or_silenced_and_for_nothing_else(tmp_path):
    def labels(sensor, kind="outlier", instance="one"):
        return f'{{instance="{instance}", sensor="{sensor}", kind="{kind}", cause="{kind}"}}'

    loud = [labels("a1", "silent"), labels("a2", instance="other"), labels("a3")]
    series = [f"rangefix_sensor_alert{each}" for each in (*loud, labels("a1"), labels("a2"), labels("a2", "silent"))]
    series += [
        f"rangefix_sensor_alert_acknowledged{labels('a1')}",
        'rangefix_sensor_silenced{instance="one", sensor="a2"}',
    ]
    firing = 'sum by (instance, sensor, kind, cause) (ALERTS{alertname="RangefixSensorFault"})'
    case = {
        "input_series": [{"series": name, "values": "1x9"} for name in series],
        "promql_expr_test": [
            {"expr": firing, "eval_time": "5m", "exp_samples": [{"labels": each, "value": 1} for each in loud]}
        ],
    }
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [case]}))
    assert b"SUCCESS" in subprocess.check_output([program("promtool"), "test", "rules", tmp_path / "test.yml"])
