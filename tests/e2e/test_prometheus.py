"""/metrics, the alert rules and the dashboard, against Prometheus's own tools."""

import http.client
import json
import re
import shutil
import socket
import subprocess
import urllib.parse

import pytest
from conftest import ROOT, stations
from live_buses import CAPTURES, buses  # noqa: F401
from serving import PATIENCE, wait_for

PACKAGING = ROOT / "packaging" / "prometheus"
pytestmark = pytest.mark.skipif(not shutil.which("promtool"), reason="Prometheus is not installed")


def promtool(*args, stdin=None):
    result = subprocess.run(["promtool", *args], input=stdin, capture_output=True)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()


class Prometheus:
    """Scrapes one daemon every two seconds, with the shipped rules loaded."""

    def __init__(self, folder, daemon):
        job = {
            "job_name": "fieldtap",
            "static_configs": [{"targets": [f"127.0.0.1:{daemon.http_port}"]}],
        }
        config = {
            "global": {"scrape_interval": "2s"},
            "rule_files": [str(PACKAGING / "alerts.yml")],
            "scrape_configs": [job],
        }
        (folder / "prometheus.yml").write_text(json.dumps(config))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.process = subprocess.Popen(
            ["prometheus", f"--web.listen-address=127.0.0.1:{self.port}", "--log.level=warn"]
            + [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
        )

    def query(self, expression):
        """The series of the answer; none while Prometheus is starting."""
        assert self.process.poll() is None, "Prometheus ended"
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request("GET", "/api/v1/query?query=" + urllib.parse.quote(expression))
            response = connection.getresponse()
            body = response.read()
        except ConnectionRefusedError:
            return []
        finally:
            connection.close()
        if response.status == 503:
            return []
        assert response.status == 200, body
        return [each for each in json.loads(body)["data"]["result"] if each["value"][1] != "NaN"]


def test_the_rules_fire_when_they_should():
    promtool("test", "rules", PACKAGING / "alerts_test.yml")
    rules = set(re.findall(r"- alert: (\w+)", (PACKAGING / "alerts.yml").read_text()))
    assert rules == set(
        re.findall(r"alertname: (\w+)", (PACKAGING / "alerts_test.yml").read_text())
    )


TWO_BUSES = """
[recording]
directory = "recordings"
[[bus]]
name = "line"
serial = "line"
ttr = "20000bit"
[[bus]]
name = "car"
serial = "car"
protocol = "mvb"
"""


def dashboard_queries():
    panels = json.loads((PACKAGING / "dashboard.json").read_text())["panels"]
    queries = [target["expr"] for panel in panels for target in panel["targets"]]
    return [each.replace("$bus", ".*").replace("$__rate_interval", "5m") for each in queries]


def test_prometheus_answers_every_query_of_the_dashboard(buses, tmp_path):  # noqa: F811
    daemon = buses.watch(TWO_BUSES)
    prometheus = Prometheus(tmp_path, daemon)
    try:
        wait_for(lambda: prometheus.query("fieldtap_source_up == 0"), "the first scrape")
        # Several, since a busy machine may open the port late.
        faults = [f"--fault=station-lost,station=15,at={at}s,duration=1s" for at in range(2, 60, 4)]
        buses.start("line", "profibus-healthy.toml", *faults)
        buses.start("car", "mvb-event-polling.toml")
        for query in dashboard_queries():
            wait_for(lambda: prometheus.query(query), query)
        known = {each["metric"]["__name__"] for each in prometheus.query('{job="fieldtap"}')}
    finally:
        prometheus.process.kill()
        prometheus.process.wait()

    response = daemon.request("/metrics")
    assert response.getheader("Content-Type").startswith("text/plain; version=0.0.4")
    promtool("check", "metrics", stdin=response.body)
    # These buses have no second side.
    alerted = set(re.findall(r"fieldtap_(?!side_)\w+", (PACKAGING / "alerts.yml").read_text()))
    assert alerted <= known
    manual = (ROOT / "docs" / "prometheus.md").read_text()
    for name in {each.removeprefix("fieldtap_") for each in known if "fieldtap_" in each}:
        timing = re.fullmatch(r"(?:station_)?(\w+?)(?:_max)?_seconds(?:_\w+)?", name)
        assert f"`{name}" in manual or f"`{timing[1]}`" in manual, name


def test_metrics_agree_with_the_report_and_need_the_token(serve, tmp_path):
    (tmp_path / "token").write_text("a-token-for-this-test")
    options = ["--name", "a", "--speed", "max", "--token-file", tmp_path / "token"]
    daemon = serve(
        "--replay", CAPTURES / "profibus-plant.pcapng", *options, token="a-token-for-this-test"
    ).wait_until_finished()
    lines = daemon.request("/metrics").body.decode().splitlines()
    samples = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
    metrics = {name.removeprefix("fieldtap_"): float(value) for name, value in samples}
    assert len(metrics) == len(samples)

    bus = daemon.bus()
    rotation = stations(bus)[1]["rotation"]
    assert metrics['frames_total{bus="a"}'] == int(bus["frames"])
    assert metrics['events_total{bus="a",kind="station_lost"}'] >= 1
    assert metrics['station_rotation_seconds_sum{bus="a",station="1"}'] == pytest.approx(
        rotation["mean_us"] * int(rotation["count"]) / 1e6
    )
    rotations = sum(int(stations(bus)[master]["rotation"]["count"]) for master in (1, 2, 3))
    assert metrics['rotation_seconds_bucket{bus="a",le="+Inf"}'] == rotations
    daemon.token = None
    assert daemon.request("/metrics").status == 401
