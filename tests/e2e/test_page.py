"""The live page and the self-contained files, in Chromium. page/steps.mjs has the steps."""

import base64
import csv
import io
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from conftest import ROOT, analyze, run, stations
from live_buses import CAPTURES, buses  # noqa: F401
from senders import Bus, Transmitter, on_a_cable
from test_signal import ageing_bus

HERE = Path(__file__).parent / "page"
PLANT = CAPTURES / "profibus-plant.pcapng"
MARKUP = "<script>alert(1)</script>"
CAR_PORTS = """[[bus.port]]
address = 0x100
name = "Traction"
variable = [{ name = "speed", type = "UNSIGNED16", scale = 0.01, unit = "km/h" }]"""


class Browser:
    def __init__(self, chromium):
        command = ["node", HERE / "browser.mjs", chromium]
        self.process = subprocess.Popen(command, stdin=-1, stdout=-1, text=True, encoding="utf-8")

    def __getattr__(self, step):
        def call(*args):
            print(json.dumps([step, *args]), file=self.process.stdin, flush=True)
            answer = json.loads(self.process.stdout.readline())
            assert "error" not in answer, answer["error"]
            return answer["result"]

        return call

    def saved(self, region, button):
        return base64.b64decode(self.download(region, button))

    def table(self, region):
        text = self.saved(region, "as CSV").decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text)))

    def keep(self, name, paper=False):
        """Saves what is shown, where that was asked for."""
        if folder := os.environ.get("FIELDTAP_SCREENSHOTS"):
            self.screenshot(f"{folder}/{name}.png")
            if paper:
                self.print(f"{folder}/{name}.pdf")


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not chromium or not (ROOT / ".ci/node_modules/playwright-core").exists():
        pytest.skip("Chromium or playwright-core is not installed; ./dev test installs them")
    running = Browser(chromium)
    yield running
    running.process.stdin.close()
    running.process.wait(60)


@pytest.fixture
def page(browser):
    yield browser
    assert browser.complaints() == []


def test_the_pages_arithmetic():
    subprocess.run(["node", HERE / "units.mjs"], check=True)


def test_a_fault_appears_and_leads_to_its_frames(page, buses, tmp_path):  # noqa: F811
    fault = ["--duration", "8s", "--fault", "station-lost,station=15,at=6s"]
    run("simulate", CAPTURES / "profibus-healthy.toml", *fault, "-o", tmp_path / "bus.pcapng")
    traffic = (tmp_path / "bus.pcapng").read_bytes()
    config = f"""[[bus]]
        name = "line"
        replay = "-"
        ttr = "20000bit"
        station = [{{ address = 15, name = "{MARKUP}" }}, {{ address = 14, name = "=1+1" }}]"""
    # Through a pipe, the fault comes only once the page shows the healthy bus.
    daemon = buses.watch(config, stdin=subprocess.PIPE)
    page.open(daemon.url + "/")
    page.see("Findings", "Nothing has been heard")
    daemon.process.stdin.write(traffic[: len(traffic) // 2])
    page.find("Live list", "button", "^Station 15.*: Data exchange$")
    daemon.process.stdin.write(traffic[len(traffic) // 2 :])
    daemon.process.stdin.close()
    page.see("Findings", "Station 15.* is gone")
    page.find("Live list", "button", f"^Station 15, {re.escape(MARKUP)}: Lost")
    assert MARKUP in page.see("Responders", "Lost")
    assert {row["Name"] for row in page.table("Responders")} >= {MARKUP, "'=1+1"}

    page.choose("Events shown", "Faults and warnings")
    page.press("Events", "button", "Frames around: Station lost")
    assert re.search(r"1 > 15 request", page.see("dialog", "From the event"))
    (tmp_path / "fault.pcapng").write_bytes(page.saved("dialog", "Download the capture"))
    lost = [e for e in analyze(tmp_path / "fault.pcapng")["events"] if "LOST" in e["kind"]]
    assert [event["station"] for event in lost] == [15]
    page.keep("frames")
    page.escape()
    assert page.focusAfterUpdates().startswith("Frames around: Station lost")

    page.enter("TTR to try", "5000bit")
    page.see("What another TTR would do", "5,000")
    page.choose("Time span", "Last hour")
    page.see("Token rotation (ATRT) over time", "in steps of 60")
    page.keep("live")
    assert page.overflowAt(360) == 0
    page.keep("narrow")
    assert page.complaints() == []

    daemon.stop()
    page.see("", "Lost the daemon. What you see is from")
    assert all("net::ERR_" in line for line in page.complaints())


def test_a_fault_that_is_over_stays_listed_on_a_healthy_bus(serve, page, tmp_path):
    faults = ["--fault", "token-lost,at=1s", "--fault", "station-lost,station=15,at=2s,duration=1s"]
    capture = tmp_path / "bus.pcapng"
    run("simulate", CAPTURES / "profibus-healthy.toml", *faults, "-o", capture)
    daemon = serve("--replay", "-", "--name", "line", stdin=subprocess.PIPE)
    daemon.process.stdin.write(capture.read_bytes())
    daemon.process.stdin.flush()
    daemon.wait_for_frames(int(analyze(capture)["frames"]))
    page.open(daemon.url + "/")
    text = page.see("Findings", "No fault holds now")
    assert re.search(r"Past\s+The token was lost once.*\s+At 1\.0\d\d s; it is over", text)
    page.find("Live list", "button", "^Station 15: Data exchange$")
    page.keep("past")


def test_many_buses_come_worst_first_behind_a_token(page, buses, tmp_path):  # noqa: F811
    token = "a-token-for-this-test"
    (tmp_path / "token").write_text(token)
    captures = {"car 1": CAPTURES / "mvb-bit-stuffing.pcapng", "line #2": PLANT}
    config = "".join(
        f'[[bus]]\nname = "{name}"\nreplay = "{path}"\nspeed = "max"\n'
        for name, path in captures.items()
    )
    config = config.replace('speed = "max"\n', f'speed = "max"\n{CAR_PORTS}\n', 1)
    daemon = buses.watch('api.token_file = "token"\n' + config, token=token).wait_until_finished()
    page.open(daemon.url + "/")
    page.enter("Access token", "wrong")
    page.see("", "refused that token")
    page.enter("Access token", token)
    assert re.search(r"line #2.*car 1", page.see("Buses", "car 1"), re.S)
    assert all("401" in line for line in page.complaints())
    page.keep("overview")

    page.press("Buses", "link", "line #2")
    page.see("Findings", "Station 15")
    page.press("", "link", "All buses")
    page.press("Buses", "link", "car 1")
    page.see("Use of the bus", "Bit stuffing")
    page.see("Ports", r"Traction.*speed [\d.]+ km/h")
    ports = daemon.bus(bus="car 1")["ports"]
    assert {int(row["Port"], 16): row["Polls"] for row in page.table("Ports")} == {
        port["address"]: port["polls"] for port in ports
    }
    page.keep("mvb", paper=True)
    assert page.overflowAt(360) == 0
    page.keep("mvb-narrow")


def test_the_file_has_the_same_views_and_needs_nothing_else(page, tmp_path):
    capture = shutil.copy(PLANT, tmp_path / "<!--<script>.pcapng")
    printed = run("analyze", capture, "--ttr", "20000bit", "--html", tmp_path / "out.html").stdout
    assert "Findings" in printed
    page.open((tmp_path / "out.html").as_uri())
    page.see("", "Report on <!--<script>.pcapng")

    bus = analyze(PLANT, "--ttr", "20000bit")
    (timeline,) = page.plotted("Token rotation (ATRT) over time")
    longest = max(point["y"] or 0 for point in timeline["Longest"])
    assert longest == max(stations(bus)[master]["rotation"]["max_us"] for master in (1, 2, 3))
    assert timeline["TTR 40\u00a0ms"][0]["y"] == 40000
    assert any(label.startswith("Bound") for label in timeline)
    (histogram,) = page.plotted("ATRT distribution")
    for series in ("Measured", "Predicted from the fitted scenario"):
        assert sum(point["y"] for point in histogram[series]) == pytest.approx(1, abs=0.002)
    assert "inferred" in page.see("Delays", "predicted")
    page.see("What another TTR would do", "present")
    page.keep("file", paper=True)
    page.press("Live list", "button", "^Station 12")
    assert "0x7A11" in page.see("dialog", "came from station 12")
    page.escape()

    page.choose("Events shown", "Faults and warnings")
    page.press("Events", "button", "Frames around: Station lost")
    frames = page.table("dialog")
    offsets = [float(frame["From the event (µs)"]) for frame in frames]
    assert sum(each < 0 for each in offsets) >= 25 and sum(each > 0 for each in offsets) >= 25
    decoded = map(json.loads, run("decode", "--json", PLANT).stdout.splitlines())
    texts = {frame["number"]: frame["text"] for frame in decoded}
    assert all(texts[frame["Frame"]] == frame["Content"] for frame in frames if frame["Frame"])


def test_input_without_stamps_gets_reasons_instead_of_plots(page, tmp_path):
    log = b"DC 02 02\n10 05 02 49 50 16\n10 02 05 00 07 16\n" * 5
    (tmp_path / "out.html").write_text(run("analyze", "-", "--html", "-", stdin=log).stdout)
    page.open((tmp_path / "out.html").as_uri())
    page.see("Token rotation (ATRT) over time", "no time stamps")
    page.find("Live list", "button", "^Station 2: Master")
    page.see("Masters", "Master")


def test_a_dual_h1_bus_is_marked_as_experimental(page, tmp_path):
    for side, seconds in (("a", "1s"), ("b", "4s")):
        scenario = CAPTURES / "scenarios/h1-35.toml"
        run("simulate", scenario, "--duration", seconds, "-o", tmp_path / side)
    sides = [tmp_path / "a", "--dual", "mirrored", "--side-b", tmp_path / "b"]
    run("analyze", *sides, "--html", tmp_path / "out.html")
    page.open((tmp_path / "out.html").as_uri())
    page.see("", "Experimental: ")
    page.see("Dual bus (mirrored)", r"B \(in use\)")
    assert len(page.plotted("Token priority")[0]["The lowest priority that may be sent"]) == 64
    page.keep("dual")


def test_predict_plots_its_sweep(page, tmp_path):
    scenario = [CAPTURES / "scenarios/h1-35.toml", "--steps", "200000"]
    sweep = ["--sweep", "ttr=40ms:70ms:10ms", "--json", "--html", tmp_path / "sweep.html"]
    points = json.loads(run("predict", *scenario, *sweep).stdout)["points"]
    page.open((tmp_path / "sweep.html").as_uri())
    waits = page.plotted("Sweep of TTR")[0]["Priority 0"]
    assert [(each["x"], each["y"]) for each in waits] == [
        (each["value"], each["forecast"]["predictions"][0]["priorities"][0]["wait"]["mean_us"])
        for each in points
    ]
    page.keep("sweep")
    assert page.complaints() == []

    run("predict", *scenario, "--html", tmp_path / "one.html")
    page.open((tmp_path / "one.html").as_uri())
    assert page.plotted("Token rotation")[0]["simulation"][-1]["y"] > 0.99
    page.keep("forecast")


def test_html_never_overwrites_its_input(tmp_path):
    capture = shutil.copy(PLANT, tmp_path / "a.pcapng")
    assert "would overwrite" in run("analyze", capture, "--html", capture, status=2).stderr
    assert capture.read_bytes() == PLANT.read_bytes()


def test_the_chart_librarys_notice_is_kept():
    assert "Chart.js Contributors" in run("analyze", PLANT, "--html", "-").stdout


def test_analyze_prints_each_table_as_csv():
    def table(name):
        return list(csv.DictReader(io.StringIO(run("analyze", PLANT, "--csv", name).stdout)))

    bus = analyze(PLANT)
    rows = {int(row["address"]): row for row in table("stations")}
    assert rows.keys() == stations(bus).keys()
    assert float(rows[1]["rotation.max_us"]) == stations(bus)[1]["rotation"]["max_us"]
    assert (rows[12]["role"], rows[12]["rotation.count"]) == ("slave", "")
    assert [row["time"] for row in table("events")] == [event["time"] for event in bus["events"]]
    assert [row["frames"] for row in table("buses")] == [bus["frames"]]
    assert len(table("queues")) == sum(len(station["queues"]) for station in bus["stations"])
    assert "give one of" in run("analyze", PLANT, "--csv", "nothing", status=2).stderr


def test_the_bars_lead_to_a_senders_worst_frame(page, tmp_path):
    bus = Bus({4: Transmitter(volts=1.5)}).profibus(1)
    rows = (f"{i * 4e-8:.8f},{volts:.2f}\n" for i, volts in enumerate(on_a_cable(bus, 25e6)))
    (tmp_path / "scope.csv").write_text("TIME,CH1\n" + "".join(rows))
    run("analyze", tmp_path / "scope.csv", "--html", tmp_path / "report.html")
    page.open((tmp_path / "report.html").as_uri())
    page.find("Signal", "button", r"^Station 4: 1.9\sV, marginal$")
    page.keep("signal", paper=True)
    page.press("Signal", "button", r"^Station 3: 5.\d\sV$")
    page.see("Worst frame", "Station 3")
    (plot,) = page.plotted("Worst frame")
    assert max(point["y"] for point in plot["Station 3"]) == pytest.approx(3.3, abs=0.4)
    assert page.table("Signal figures")[0]["State"] == "Marginal"
    assert page.overflowAt(390) == 0
    page.keep("signal-narrow")


def test_a_senders_signal_over_time(page, serve, tmp_path):
    (tmp_path / "bus.vcd").write_text(ageing_bus(4).vcd(1e6))
    run("convert", tmp_path / "bus.vcd", tmp_path / "bus.pcapng")
    daemon = serve("--replay", tmp_path / "bus.pcapng", "--speed", "max").wait_until_finished()
    page.open(daemon.url + "/")
    (plot,) = page.plotted("Signal over time")
    margins = [point["y"] for point in plot["Timing margin: Station 4"]]
    assert margins == pytest.approx([100, 80, 60, 40], abs=5)
    page.keep("signal-over-time")
    page.choose("Span of the signal", "Last 90 days")
    page.see("Signal over time", "every third day")
