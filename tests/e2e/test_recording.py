"""The daemon's ring of pcapng files: what it holds, what it costs, and when the disk fails."""

import json
import signal
import time

from conftest import analyze, run, stations
from serving import Faults, config_file, rotations, stamp, wait_for, write_capture


def ring(folder):
    return sorted(folder.glob("*.pcapng"))


def disk_use(folder):
    return sum(path.stat().st_size for path in folder.rglob("*.pcapng"))


def recording(daemon):
    status = daemon.bus_status()["recording"]
    return {name: value if name == "error" else int(value) for name, value in status.items()}


def replay(serve, folder, capture, **settings):
    bus = {"name": "line", "replay": capture, "speed": "max", "baud": "500k", "backlog": "100kB"}
    config = config_file(folder.parent, [bus], recording={"directory": folder, **settings})
    return serve("--config", config).wait_until_finished()


def test_recording_gives_the_live_report(serve, port, tmp_path):
    bus = {"name": "line", "serial": port.path, "baud": "500k"}
    settings = {"directory": "disk", "file_size": "4kB"}
    daemon = serve("--config", config_file(tmp_path, [bus], recording=settings))
    damaged = bytearray(rotations(1)[1])
    damaged[-2] ^= 1
    port.send(rotations(30) + [b"\x00\x01\x02"] + rotations(5, 30) + [damaged] + rotations(30, 35))
    daemon.wait_for_frames(326)
    wait_for(lambda: recording(daemon)["written_frames"] == 326)
    live = daemon.bus()
    assert (live["frames"], live["damaged_frames"], live["junk_bytes"]) == ("325", "1", "3")

    files = ring(tmp_path / "disk")
    assert len(files) > 3 and max(path.stat().st_size for path in files) <= 4000
    recorded = analyze(*files)  # while the last is still open
    if not live["silent"]:  # on a slow machine it may be by now, and no frame shows that
        assert recorded == live
    assert stations(recorded) == stations(live)


def test_rotation_by_time(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 100)
    daemon = replay(serve, tmp_path / "disk", capture, file_time="30s")
    files = ring(tmp_path / "disk")
    assert [path.name for path in files[:2]] == [
        "line.00000001.20260101T000000Z.pcapng",
        "line.00000002.20260101T000030Z.pcapng",
    ]
    assert len(files) == 4
    assert analyze(*files) == daemon.bus()


def test_budget_holds_across_restarts(serve, tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    foreign = folder / "line.notes.txt"
    foreign.write_text("not ours")
    for run_number, budget in enumerate([200_000, 200_000, 100_000]):
        start = 1_767_225_600 + 1000 * run_number
        outages = [(begin, begin + 2) for begin in range(10, 200, 40)]
        capture = write_capture(tmp_path / "bus.pcap", 200, outages=outages, start=start)
        daemon = replay(serve, folder, capture, budget=budget, keep_before="2s", keep_after="2s")
        assert 0.7 * budget < disk_use(folder) <= budget
        assert recording(daemon)["bytes"] == disk_use(folder)
        assert analyze(*ring(folder))["end"] == daemon.bus()["end"], "the newest frames stay"
        daemon.stop(signal.SIGKILL)
    assert foreign.exists()


def test_kill_loses_at_most_the_last_second(serve, port, tmp_path):
    args = ["--serial", port.path, "--baud", "500k", "--record", tmp_path / "disk"]
    daemon = serve(*args)
    port.send(rotations(50))
    daemon.wait_for_frames(250)
    # Nothing is held back: the files are complete without a rotation or more traffic.
    wait_for(lambda: recording(daemon)["written_frames"] == 250)
    port.send(rotations(50, 50))
    daemon.stop(signal.SIGKILL)
    assert int(analyze(*ring(tmp_path / "disk"))["frames"]) >= 250

    # A kill in the middle of a write leaves part of a block.
    with ring(tmp_path / "disk")[-1].open("ab") as file:
        file.write(b"\x06\x00\x00\x00\x40\x00\x00\x00\x00")
    port.unplug()
    port.plug()
    daemon = serve(*args)
    port.send(rotations(50))
    daemon.wait_for_frames(250)
    both = analyze("-", stdin=daemon.fetch("capture"))
    assert int(both["frames"]) >= 500 and both["gaps"] == "1"


def test_full_disk_stops_recording_alone(serve, port, tmp_path):
    faults = Faults(tmp_path)
    daemon = serve("--serial", port.path, "--baud", "500k", "--record", faults.disk, env=faults.env)
    port.send(rotations(20))
    wait_for(lambda: recording(daemon)["written_frames"] == 100)

    with faults.on("full"):
        port.send(rotations(20, 20))
        wait_for(lambda: recording(daemon)["lost_frames"] == 100)
        daemon.wait_for_frames(200)
        health = daemon.request("/healthz")
        assert health.status == 503 and b"No space left" in health.body
        assert any("Not recording" in finding["text"] for finding in daemon.bus()["findings"])
        wait_for(lambda: "RECORDING_STOPPED" in daemon.event_kinds())
        daemon.wait_for_log("history: .*full")

    sent = 40
    while "RECORDING_RESUMED" not in daemon.event_kinds():
        assert sent < 2000
        port.send(rotations(1, sent))
        sent += 1
        time.sleep(0.05)
    daemon.wait_for_frames(5 * sent)
    wait_for(lambda: recording(daemon)["queued_frames"] == 0)
    status = recording(daemon)
    assert status["written_frames"] + status["lost_frames"] == 5 * sent
    assert daemon.bus()["gaps"] == "0"

    result = run("analyze", "--json", *ring(faults.disk))
    assert result.stderr == "", "no file ends in a cut block"
    (recorded,) = json.loads(result.stdout)["buses"]
    assert int(recorded["frames"]) == status["written_frames"]
    assert (int(recorded["lost_frames"]), recorded["gaps"]) == (status["lost_frames"], "1")

    assert daemon.stop() == 0
    later = serve("--serial", port.path, "--record", faults.disk)
    assert "RECORDING_STOPPED" in later.event_kinds(), "it waited in memory for the disk"


def test_stalled_disk_stops_recording_alone(serve, port, tmp_path):
    faults = Faults(tmp_path)
    daemon = serve("--serial", port.path, "--baud", "500k", "--record", faults.disk, env=faults.env)
    events = daemon.call("StreamEvents")
    next(events)
    flood = rotations(1000, size=240)  # a megabyte
    with faults.on("stalled"):
        for _ in range(18):
            port.send(flood)
        daemon.wait_for_frames(90_000)
        assert recording(daemon)["lost_frames"] > 0, "the queue is bounded"
        wait_for(lambda: b"stalled" in daemon.request("/healthz").body)
        assert any("Recording has stopped" in str(batch) for batch in events)
    wait_for(lambda: recording(daemon)["queued_frames"] == 0)
    written = recording(daemon)["written_frames"]
    port.send(rotations(2))
    wait_for(lambda: recording(daemon)["written_frames"] == written + 10)
    recorded = analyze(*ring(faults.disk))
    assert int(recorded["frames"]) + int(recorded["lost_frames"]) == 90_010


def test_trigger_keeps_a_fault_out_of_the_rings_reach(serve, tmp_path):
    folder = tmp_path / "disk"
    capture = write_capture(tmp_path / "bus.pcap", 600, outages=[(20, 22)])
    daemon = replay(serve, folder, capture, budget="400kB", keep_before="3s", keep_after="4s")
    assert analyze(*ring(folder))["start"] > stamp(300), "the ring has long moved on"

    kept = analyze(*ring(folder / "kept"))
    assert stamp(17)[:-1] <= kept["start"] < stamp(18)[:-1]
    assert stamp(23)[:-1] <= kept["end"] < stamp(25)[:-1]
    assert (kept["gaps"], int(kept["frames"])) in [("0", n) for n in range(345, 356)]
    (lost,) = [event for event in kept["events"] if event["kind"] == "EVENT_KIND_STATION_LOST"]

    around = daemon.get("frames", around=lost["time"], limit=10)["frames"]
    assert len(around) == 10 and around[5]["time"] == lost["time"]
    everything = analyze("-", stdin=daemon.fetch("capture"))
    assert (everything["start"], everything["gaps"]) == (kept["start"], "1")


def test_download_of_a_range(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 100)
    daemon = replay(serve, tmp_path / "disk", capture, file_time="7s")
    data = daemon.fetch("capture", start=stamp(10), end=stamp(30))
    part = analyze("-", stdin=data)
    assert (part["frames"], part["gaps"], part["name"]) == ("1000", "0", "line")
    span = {"start": {"seconds": 1_767_225_610}, "end": {"seconds": 1_767_225_630}}
    assert b"".join(piece.data for piece in daemon.call("DownloadCapture", **span)) == data
    assert analyze("-", stdin=daemon.fetch("capture")) == daemon.bus()


def test_a_reload_changes_the_budget_without_a_gap(serve, port, tmp_path):
    bus = {"name": "line", "serial": port.path, "baud": "500k"}
    daemon = serve("--config", config_file(tmp_path, [bus], recording={"directory": "disk"}))
    port.send(rotations(1000))
    wait_for(lambda: recording(daemon)["written_frames"] == 5000)
    assert disk_use(tmp_path / "disk") > 200_000
    config_file(tmp_path, [bus], recording={"directory": "disk", "budget": "100kB"})
    daemon.reload()
    port.send(rotations(1000))
    wait_for(lambda: recording(daemon)["written_frames"] == 10_000)
    assert 50_000 < disk_use(tmp_path / "disk") <= 100_000
    daemon.wait_for_frames(10_000)
    assert (daemon.bus()["frames"], daemon.bus()["gaps"]) == ("10000", "0")
