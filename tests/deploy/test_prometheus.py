"""The shipped rules and Grafana dashboard, against a real Prometheus that scrapes the daemon."""

import json
import subprocess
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


def test_promtool_accepts_the_rules():
    assert b"SUCCESS" in subprocess.check_output([program("promtool"), "check", "rules", RULES])


def test_every_panel_has_data_and_a_bad_sensor_fires_its_rule(tmp_path, broker, client):
    port = free_port()

    def query(expression):
        url = f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with suppress(OSError), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as answer:
            return [each for each in json.load(answer)["data"]["result"] if each["value"][1] != "NaN"]

    with Daemon(write_config(tmp_path, mqtt__url=broker.url)) as daemon, Traffic(client, HALL, TARGETS) as traffic:
        traffic.errors = {"a4": -2.0}
        job = {"job_name": "rangefix", "static_configs": [{"targets": [urllib.parse.urlsplit(daemon.url).netloc]}]}
        often = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        (tmp_path / "prometheus.yml").write_text(
            json.dumps({"global": often, "rule_files": [str(RULES)], "scrape_configs": [job]})
        )
        flags = ("--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}")
        with Process(*flags, before=[program("prometheus")], cwd=tmp_path):
            (alert,) = wait_for(lambda: query('ALERTS{alertname="RangefixSensorFault", alertstate="firing"}'))
            assert (alert["metric"]["sensor"], alert["metric"]["cause"]) == ("a4", "offset")
            for target in (target for panel in DASHBOARD["panels"] for target in panel["targets"]):
                expression = target["expr"].replace("$instance", ".+").replace("$__rate_interval", "1m")
                wait_for(lambda expression=expression: query(expression), expression)
        assert "cart" not in daemon.get("metrics")[1]
