"""Ports that come and go, buses that fall silent, and a wall clock that is set."""

import contextlib
import time
from pathlib import Path

import pytest
from captures import nanoseconds
from conftest import analyze, stations
from serving import Faults, rotations, wait_for, write_capture


def test_missing_at_start_then_replugged(serve, port, tmp_path):
    port.unplug()
    daemon = serve("--serial", port.path, "--baud", "500k", "--record", tmp_path / "disk")
    health = daemon.request("/healthz")
    assert health.status == 503 and str(port.path).encode() in health.body
    assert daemon.bus()["health"] == "SEVERITY_FAULT"

    for visit in range(3):
        port.plug()
        daemon.wait_for_state("LISTENING")
        port.send(rotations(20))
        daemon.wait_for_frames(100 * (visit + 1))
        port.unplug()
        daemon.wait_for_state("WAITING")

    bus = daemon.bus()
    assert (bus["frames"], bus["gaps"]) == ("300", "3")
    assert stations(bus)[2]["rotation"]["count"] == "57", "a gap is no rotation"
    assert all(station["present"] for station in bus["stations"])
    kinds = [kind for kind in daemon.event_kinds() if not kind.startswith("BUS_")]
    assert kinds == 3 * ["SOURCE_LOST", "SOURCE_RESUMED", "CAPTURE_GAP"] + ["SOURCE_LOST"]
    assert daemon.stop() == 0
    recorded = analyze(*(tmp_path / "disk").glob("*.pcapng"))
    assert (recorded["gaps"], stations(recorded)) == ("3", stations(bus))


def source_events(daemon):
    events = [entry["event"] for entry in daemon.get("events")["events"]]
    return [event for event in events if "SOURCE" in event["kind"]]


def time_without_a_core(daemon):
    """For how many seconds each of the daemon's threads has been ready to run, and had to wait."""
    waits = {}
    for path in Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat"):
        with contextlib.suppress(OSError):
            waits[path] = int(path.read_text().split()[1]) / 1e9
    return waits


def test_resumes_within_two_seconds(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    # Right after a failed try is the worst moment, and a long absence would show a back-off.
    for away in 0, 0, 3:
        port.unplug()
        daemon.wait_for_state("WAITING")
        time.sleep(away)
        before = time_without_a_core(daemon)
        port.plug()
        back = time.time_ns()
        daemon.wait_for_state("LISTENING")
        wait_for(lambda: source_events(daemon)[-1]["kind"].endswith("RESUMED"))
        # By the daemon's own stamp, and without the time that a busy machine kept it waiting.
        taken = (nanoseconds(source_events(daemon)[-1]) - back) / 1e9
        waits = time_without_a_core(daemon)
        assert taken - max((waits[key] - before.get(key, 0) for key in waits), default=0) < 2


def test_silence_is_an_event_and_shows_in_healthz(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    for heard_before in range(2):
        wait_for(lambda: daemon.request("/healthz").status == 503)
        assert b"silent" in daemon.request("/healthz").body
        assert daemon.bus()["silent"]
        assert daemon.event_kinds()[-1] == "BUS_SILENT"
        port.send(rotations(20))
        daemon.wait_for_frames(100 * (heard_before + 1))
        assert daemon.event_kinds().count("BUS_RESUMED") == heard_before + 1
    assert "STATION_LOST" not in daemon.event_kinds()


@pytest.mark.parametrize("step", ["ahead", "behind"])
def test_clock_step_corrupts_nothing(serve, port, tmp_path, step):
    faults = Faults(tmp_path)
    daemon = serve("--serial", port.path, "--baud", "500k", "--record", faults.disk, env=faults.env)
    begun = time.monotonic()
    port.send(rotations(20))
    daemon.wait_for_frames(100)
    with faults.on(step):
        wait_for(lambda: daemon.bus()["gaps"] == "1")
        port.send(rotations(20, 20))
        daemon.wait_for_frames(200)
        for bus in daemon.bus(), daemon.bus(start="2000-01-01T00:00:00Z"):
            rotation = stations(bus)[2]["rotation"]
            elapsed_us = (time.monotonic() - begun + 1) * 1e6
            assert rotation["count"] == "38" and 38 * rotation["mean_us"] < elapsed_us
            assert bus["listened_us"] < elapsed_us
        assert "STATION_LOST" not in daemon.event_kinds()
        assert daemon.stop() == 0
    recorded = analyze(*sorted(faults.disk.glob("*.pcapng")))
    assert stations(recorded)[2]["rotation"]["count"] == "38"


def test_a_wrong_rate_shows_in_healthz(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")

    def says_so():
        port.send([bytes.fromhex("E7 9E F8 FE 98 E6 80 78") * 100])
        return b"Only noise" in daemon.request("/healthz").body

    wait_for(says_so)


def test_the_end_of_standard_input_shows_in_healthz(serve, tmp_path):
    with write_capture(tmp_path / "bus.pcap", 2).open() as capture:
        daemon = serve("--replay", "-", stdin=capture).wait_until_finished()
    assert b"input has ended" in daemon.request("/healthz").body
    assert daemon.bus()["frames"] == "100"
