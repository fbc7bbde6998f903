"""Findings have a life, and a live bus's health is that of the present."""

import random
import re
import subprocess
import threading
import time

import pytest
from conftest import ROOT, analyze, run
from live_buses import CAPTURES
from serving import rotations, wait_for


def findings(bus):
    return {each["kind"].removeprefix("FINDING_KIND_"): each for each in bus["findings"]}


def seconds(stamp):
    """Of a stamp that counts from the start of a capture."""
    return 60 * int(stamp[14:16]) + float(stamp[17:-1])


def metric(daemon, series):
    return float(re.search(rf"^{series} (\S+)$", daemon.request("/metrics").body.decode(), re.M)[1])


def simulated(tmp_path, duration, fault):
    path, scenario = tmp_path / "bus.pcapng", CAPTURES / "profibus-healthy.toml"
    run("simulate", scenario, "--duration", duration, "--fault", fault, "-o", path)
    return path


def piped(serve, capture, *args):
    """A daemon that has read the capture from a pipe, which stays open as a live source does."""
    daemon = serve("--replay", "-", "--name", "bus", *args, stdin=subprocess.PIPE)
    daemon.process.stdin.write(capture.read_bytes())
    daemon.process.stdin.flush()
    daemon.wait_for_frames(int(analyze(capture)["frames"]))
    return daemon


def test_the_page_of_findings_is_the_catalogues():
    page = (ROOT / "docs/findings.md").read_text()
    assert page == run("manual", "findings").stdout, "run: fieldtap manual findings"


def test_half_junk_is_a_fault_and_a_cut_frame_is_a_note(tmp_path):
    frames = rotations(200)
    (tmp_path / "junk.bin").write_bytes(b"".join(frame + b"\xff" * 8 for frame in frames))
    bus = analyze(tmp_path / "junk.bin")
    assert bus["health"] == "SEVERITY_FAULT" and list(findings(bus)) == ["LINE_NOISE"]
    # A token has no checksum, so it is not believed between junk.
    assert "8600 of 17400 bytes belonged to no frame" in bus["findings"][0]["text"]

    (tmp_path / "cut.bin").write_bytes(b"".join(frames)[7:])
    bus = analyze(tmp_path / "cut.bin")
    assert bus["health"] == "SEVERITY_INFO" and list(findings(bus)) == ["STRAY_BYTES"]


def test_a_lost_token_is_past_on_a_live_bus_and_a_fault_of_its_capture(serve, tmp_path):
    capture = simulated(tmp_path, "8s", "token-lost,at=1s")
    run("analyze", capture, "--fail-on", "fault", status=1)
    daemon = piped(serve, capture)
    bus = daemon.bus()
    lost = findings(bus)["TOKEN_LOST"]
    assert bus["health"] == "SEVERITY_INFO"
    assert (lost["active"], lost["count"], lost["severity"]) == (False, "1", "SEVERITY_FAULT")
    assert 1 <= seconds(lost["first_seen"]) < 1.1 and lost["last_seen"] == lost["first_seen"]
    assert metric(daemon, 'fieldtap_findings{bus="bus",severity="fault"}') == 0
    text = run("status", "--grpc", daemon.grpc_address).stdout
    assert re.search(r"No fault holds now.\n(.*\n)*  past +The token was lost once", text)

    daemon.process.stdin.close()
    assert daemon.wait_until_finished().bus()["health"] == "SEVERITY_FAULT"


def test_a_departure_is_an_event_of_the_report_and_ends(serve, tmp_path):
    capture = simulated(tmp_path, "130s", "overstay,station=3,delay=30ms,at=12s,duration=5s")
    whole = findings(analyze(capture, "--ttr", "20000bit"))["OVERSTAY"]
    assert whole["stations"] == [3] and not whole["active"]
    assert 4 < seconds(whole["first_seen"]) <= 12.1 and 16.9 <= seconds(whole["last_seen"]) < 25

    daemon = piped(serve, capture, "--ttr", "20000bit")
    wait_for(lambda: daemon.bus()["health"] == "SEVERITY_INFO" and daemon.bus()["departures"])
    wait_for(lambda: all(each["cleared"] for each in daemon.bus()["departures"]))
    bus = daemon.bus()
    overstay = findings(bus)["OVERSTAY"]
    assert not overstay["active"] and overstay["text"].startswith("There was a departure")
    assert 11 < seconds(overstay["first_seen"]) < 13
    kinds = [event["kind"].removeprefix("EVENT_KIND_") for event in bus["events"]]
    assert kinds == daemon.event_kinds() and {"DEPARTURE", "DEPARTURE_CLEARED"} <= set(kinds)
    assert metric(daemon, 'fieldtap_events_total{bus="bus",kind="departure"}') >= 1
    stored = daemon.bus(start="1970-01-01T00:00:00Z")["event_counts"]
    assert "EVENT_KIND_DEPARTURE" in {each["kind"] for each in stored}


@pytest.mark.parametrize("baud", ["500k", "auto"])
def test_a_bus_that_turns_to_noise_fails_and_recovers(serve, port, baud):
    daemon = serve("--serial", port.path, "--baud", baud)
    noise, sending, ended = random.Random(1), ["frames"], threading.Event()

    def send():
        for turn in range(0, 10**6, 4):
            port.send(rotations(4, turn) if sending[0] == "frames" else [noise.randbytes(200)])
            if ended.wait(0.02):
                return

    def turn_to(what, condition):
        sending[0], begun = what, time.monotonic()
        wait_for(lambda: condition(daemon.bus()), what)
        assert time.monotonic() - begun < 10
        return daemon.bus()

    sender = threading.Thread(target=send)
    sender.start()
    try:
        daemon.wait_for_frames(200)
        bus = turn_to("noise", lambda bus: bus["only_noise"])
        assert bus["health"] == "SEVERITY_FAULT" and findings(bus)["ONLY_NOISE"]["active"]
        assert not any(station["present"] for station in bus["stations"])
        assert not {"STATION_LOST", "LINE_NOISE", "BUS_SILENT"} & set(findings(bus))
        health = daemon.request("/healthz")
        assert health.status == 503 and b"Only noise" in health.body

        bus = turn_to("frames", lambda bus: bus["health"] == "SEVERITY_INFO")
        assert daemon.request("/healthz").status == 200
        assert findings(bus)["ONLY_NOISE"]["text"].startswith("Only noise was heard")
        assert {2, 5, 6} <= {each["address"] for each in bus["stations"] if each["present"]}
    finally:
        ended.set()
        sender.join()


def test_an_outage_of_the_source_stays_listed(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    port.unplug()
    daemon.wait_for_state("WAITING")
    assert findings(daemon.bus())["SOURCE_LOST"]["active"]
    port.plug()
    wait_for(lambda: "SOURCE_RESUMED" in daemon.event_kinds())
    bus = daemon.bus()
    outage = findings(bus)["SOURCE_LOST"]
    assert not outage["active"] and outage["first_seen"] != outage["last_seen"]
    kinds = [event["kind"] for event in bus["events"] if "SOURCE" in event["kind"]]
    assert kinds == ["EVENT_KIND_SOURCE_LOST", "EVENT_KIND_SOURCE_RESUMED"]
