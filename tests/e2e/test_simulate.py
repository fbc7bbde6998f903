"""simulate, read back through analyze."""

import csv
import json
import os
import select
import shlex
import signal
import statistics
import subprocess
import time

import pytest
from conftest import FIELDTAP, ROOT, analyze, run, stations
from serving import wait_for

CAPTURES = ROOT / "captures"
HEALTHY = CAPTURES / "profibus-healthy.toml"
COMMANDS = [
    shlex.split(line)[1:]
    for line in (CAPTURES / "README.md").read_text().splitlines()
    if line.startswith("fieldtap simulate ")
]


def test_every_capture_has_its_command():
    assert sorted(args[-1] for args in COMMANDS) == sorted(
        p.name for p in CAPTURES.glob("*.pcapng")
    )


@pytest.mark.parametrize("args", COMMANDS, ids=lambda args: args[-1])
def test_a_capture_is_what_its_command_makes(args, tmp_path):
    run(args[0], CAPTURES / args[1], *args[2:-1], tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (CAPTURES / args[-1]).read_bytes()


def test_the_plant_shows_its_faults_and_the_healthy_one_none():
    plant = analyze(CAPTURES / "profibus-plant.pcapng", "--ttr", "20000bit")
    assert [int(e["station"]) for e in plant["events"] if e["kind"].endswith("STATION_LOST")] == [
        15
    ]
    assert [a for a, s in stations(plant).items() if int(s["damaged_frames"])] == [12]
    assert "VERDICT_DEPARTS" in [comparison["verdict"] for comparison in plant["comparisons"]]
    healthy = analyze(CAPTURES / "profibus-healthy.pcapng", "--ttr", "20000bit")
    assert stations(healthy)[20]["ident"] == 0x7A40
    assert "VERDICT_DEPARTS" not in [comparison["verdict"] for comparison in healthy["comparisons"]]


def test_capture_and_truth_give_back_the_prediction(tmp_path):
    scenario = CAPTURES / "scenarios" / "profibus-four-masters.toml"
    capture, truth = tmp_path / "bus.pcapng", tmp_path / "truth.csv"
    run("simulate", scenario, "--duration", "100s", "-o", capture, "--truth", truth)
    predicted = json.loads(run("predict", scenario, "--json").stdout)["predictions"][0]
    rotation = stations(analyze(capture))[1]["rotation"]
    assert rotation["mean_us"] == pytest.approx(predicted["rotation"]["mean_us"], rel=0.02)
    assert rotation["sd_us"] == pytest.approx(predicted["rotation"]["sd_us"], rel=0.05)
    rows = list(csv.DictReader(truth.read_text().splitlines()))
    for queue in predicted["priorities"]:
        waits = [float(row["wait_us"]) for row in rows if int(row["priority"]) == queue["priority"]]
        assert statistics.fmean(waits) == pytest.approx(queue["wait"]["mean_us"], rel=0.03)


@pytest.mark.parametrize("name", ["profibus-healthy", "mvb-event-polling", "mvb-bit-stuffing"])
def test_samples_hold_the_same_frames_as_the_capture(name, tmp_path):
    common = ("simulate", CAPTURES / f"{name}.toml", "--duration", "0.2s", "-o")
    run(*common, tmp_path / "bus.pcapng")
    run(*common, tmp_path / "bus.raw", "--sample-rate", "12M")
    sampled = analyze(tmp_path / "bus.raw", "--sample-rate", "12M")
    captured = analyze(tmp_path / "bus.pcapng")
    assert int(captured["frames"]) > 200
    for field in ("protocol", "frames", "damaged_frames"):
        assert sampled[field] == captured[field]


def listen(link, *args, least):
    """Returns `least` bytes from a simulated bus, and the seconds since its start."""
    began = time.monotonic()
    with subprocess.Popen([FIELDTAP, "simulate", HEALTHY, "--pty", link, *args]) as bus:
        try:
            while not link.exists():
                assert bus.poll() is None and time.monotonic() < began + 60
                time.sleep(0.01)
            port = os.open(link, os.O_RDONLY | os.O_NOCTTY)
            heard = b""
            while len(heard) < least:
                assert select.select([port], [], [], 60)[0]
                heard += os.read(port, 4096)
            took = time.monotonic() - began
            os.close(port)
        finally:
            bus.send_signal(signal.SIGTERM)
    assert bus.returncode == 0 and not link.is_symlink()
    return heard, took


def test_the_terminal_is_paced(tmp_path):
    heard, took = listen(tmp_path / "bus", "--raw", least=20_000)
    assert took > len(heard) * 11 / 500_000
    assert {1, 2, 3, 10, 20} <= set(stations(analyze("-", "--bus", "profibus", stdin=heard)))


def test_the_terminal_speaks_the_sniffer_protocol(tmp_path):
    heard, _ = listen(tmp_path / "bus", least=40_000)
    bus = analyze("-", stdin=heard)
    assert bus["timing"] == "TIMING_EXACT" and int(bus["damaged_frames"]) == 0
    assert stations(bus)[1]["rotation"]["min_us"] == pytest.approx(1200, abs=1)


def test_refusals_leave_files_alone(tmp_path):
    mine = tmp_path / "mine"
    mine.write_text("keep")
    assert "File exists" in run("simulate", HEALTHY, "--pty", mine, status=2).stderr
    error = run(
        "simulate", HEALTHY, "-o", mine, "--fault", "slow-slave,station=10", status=2
    ).stderr
    assert "--fault: the fault 'slow-slave' needs 'delay'" in error
    short = HEALTHY.read_text().replace('"400bit"', '"40bit"').encode()
    assert (
        "line 17: a service of 40" in run("simulate", "-", "-o", mine, stdin=short, status=2).stderr
    )
    assert mine.read_text() == "keep"


@pytest.mark.parametrize("form", [(), ("--raw",)], ids=["sniffer", "uart"])
def test_the_daemon_hears_a_simulated_bus(form, serve, tmp_path):
    link = tmp_path / "bus"
    with subprocess.Popen([FIELDTAP, "simulate", HEALTHY, "--pty", link, *form]) as bus:
        try:
            wait_for(link.exists)
            daemon = serve("--serial", link)
            wait_for(lambda: int(daemon.bus().get("frames", 0)) > 1000)
            assert {1, 2, 3, 10, 20} <= set(stations(daemon.bus()))
        finally:
            bus.terminate()
