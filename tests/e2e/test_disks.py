"""Capture goes on whatever happens to the disk, and what the disk held is saved."""

import contextlib
import json
import shutil
import signal
import sqlite3
import subprocess
import time

import pytest
from conftest import analyze, run, stations
from serving import START, Faults, config_file, rotations, stamp, wait_for, write_capture

EVER = "1970-01-01T00:00:00Z"


def replay(serve, capture, env=None, **sections):
    bus = {"name": "line", "replay": capture, "speed": "max", "baud": "500k", "backlog": "100kB"}
    config = config_file(capture.parent, [bus], **sections)
    return serve("--config", config, env=env).wait_until_finished()


def listen(serve, port, folder, **options):
    source = ["--serial", port.path, "--baud", "500k", "--name", "line"]
    return serve(*source, "--record", folder, **options)


def metric(daemon, name):
    lines = daemon.request("/metrics").body.decode().splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith("fieldtap_" + name))


def written(daemon):
    return int(daemon.bus_status()["recording"]["written_frames"])


def disk_use(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize("damage", ["header", "header after a kill", "cut"])
def test_a_damaged_history_is_set_aside_and_saved(serve, port, tmp_path, damage):
    capture = write_capture(tmp_path / "bus.pcap", 3000, period=2, outages=[(30, 40)])
    history = tmp_path / "disk/history.sqlite"
    first = replay(serve, capture, history={"file": history})
    frames, events = int(first.bus(start=EVER)["frames"]), first.get("events")["events"]
    first.stop(signal.SIGKILL if "kill" in damage else signal.SIGTERM)
    with history.open("r+b") as file:
        if damage == "cut":
            file.truncate(history.stat().st_size - 5000)
        else:
            file.write(bytes(100))

    daemon = listen(serve, port, history.parent)
    port.send(rotations(20))
    daemon.wait_for_frames(100)
    wait_for(lambda: not daemon.get("status")["history"]["in_memory"])
    saved = int(daemon.bus(start=EVER)["frames"]) - 100
    assert 0.7 * frames < saved <= frames and (saved == frames or damage == "cut")
    assert daemon.get("events")["events"][: len(events)] == events
    # After a kill SQLite may find a sound first page in its log.
    if "kill" not in damage:
        wait_for(lambda: "HISTORY_DAMAGED" in daemon.event_kinds())
        assert history.with_suffix(".sqlite.damaged").exists()
    assert daemon.stop() == 0
    with contextlib.closing(sqlite3.connect(history)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    assert run("analyze", history.parent).stderr == ""


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_a_history_moves_to_its_disk_when_that_works(serve, port, tmp_path, fault):
    faults = Faults(tmp_path)
    faults.disk.mkdir()
    with faults.on(fault):
        daemon = listen(serve, port, faults.disk, env=faults.env)
        port.send(rotations(20))
        daemon.wait_for_frames(100)
        wait_for(lambda: {"HISTORY_IN_MEMORY", "RECORDING_STOPPED"} <= set(daemon.event_kinds()))
        assert (metric(daemon, "history_in_memory"), metric(daemon, "history_up")) == (1, 0)
        assert b"kept in memory" in daemon.request("/healthz").body
    wait_for(lambda: "HISTORY_ON_DISK" in daemon.event_kinds())
    assert (metric(daemon, "history_in_memory"), metric(daemon, "history_up")) == (0, 1)
    assert daemon.stop() == 0
    later = listen(serve, port, faults.disk)
    assert later.bus(start=EVER)["frames"] == "100"
    assert later.event_kinds().count("HISTORY_IN_MEMORY") == 1


@pytest.mark.parametrize("compress", [False, True])
def test_a_zero_filled_file_costs_only_its_frames(serve, tmp_path, compress):
    settings = {"directory": "disk", "file_time": "10s", "compress": compress}
    replay(serve, write_capture(tmp_path / "a.pcap", 30), recording=settings).stop()
    folder = tmp_path / "disk"
    _, second, third = sorted(folder.glob("*.pcapng*"))
    for path in second, third:
        path.write_bytes(bytes(path.stat().st_size))

    later = write_capture(tmp_path / "b.pcap", 30, outages=[(3, 5)], start=START + 100)
    daemon = replay(serve, later, recording=settings)
    assert int(analyze(folder / "kept")["frames"]) > 600, "the trigger reaches into the last file"
    assert analyze("-", stdin=daemon.fetch("capture"))["frames"] == "2000"
    assert daemon.get("frames", start=stamp(22), end=stamp(23))["frames"] == []
    for names in [folder], sorted(folder.glob("*.pcapng*")):
        result = run("analyze", "--json", *names)
        assert json.loads(result.stdout)["buses"][0]["frames"] == "2000"
        assert f"{second.name} starts with zeros" in result.stderr
    assert "starts with zeros" in run("analyze", second, status=2).stderr


def test_a_file_that_ends_in_zeros_keeps_its_start(serve, tmp_path):
    settings = {"directory": "disk", "file_time": "10s"}
    daemon = replay(serve, write_capture(tmp_path / "a.pcap", 30), recording=settings)
    second = sorted((tmp_path / "disk").glob("*.pcapng"))[1]
    data = second.read_bytes()
    second.write_bytes(data[: len(data) // 2].ljust(len(data), b"\0"))
    for bus in analyze(tmp_path / "disk"), analyze("-", stdin=daemon.fetch("capture")):
        assert 1240 < int(bus["frames"]) < 1255 and bus["gaps"] == "1"


def test_budgets_larger_than_the_disk(serve, tmp_path):
    faults = Faults(tmp_path)
    faults.disk.mkdir()
    (faults.disk / "theirs").write_bytes(bytes(1_000_000))
    (tmp_path / "size").write_text("4000000")
    capture = write_capture(tmp_path / "bus.pcap", 100, period=0.005)  # 4.5 MB to record
    daemon = replay(serve, capture, env=faults.env, recording={"directory": faults.disk})
    daemon.wait_for_log("the budgets come to 3000 MB, but the disk has room for 2 MB")
    status = daemon.bus_status()["recording"]
    assert (status["written_frames"], status["lost_frames"]) == ("100000", "0")
    assert daemon.bus_status()["recording_start"] > stamp(50)
    assert 1_000_000 < int(status["bytes"]) < 2_000_000
    assert analyze(*faults.disk.glob("*.pcapng"))["end"] == daemon.bus()["end"]
    assert daemon.bus(start=EVER)["frames"] == "100000"
    assert (faults.disk / "theirs").exists() and disk_use(faults.disk) < 3_300_000


def test_frames_and_events_are_synced_without_more_traffic(serve, port, tmp_path):
    faults = Faults(tmp_path)
    daemon = listen(serve, port, faults.disk, env=faults.env)
    port.send(rotations(20) + rotations(5, 20, silent=[6]))
    wait_for(lambda: written(daemon) == 125 and "STATION_LOST" in daemon.event_kinds())
    (file,) = faults.disk.glob("*.pcapng")
    synced = tmp_path / "synced"
    wait_for(lambda: f"{file} {file.stat().st_size}\n" in synced.read_text())
    assert f"{faults.disk} " in synced.read_text(), "the file's name must last too"

    def stored_without_the_log():
        copy = shutil.copy(faults.disk / "history.sqlite", tmp_path / "copy")
        return b"stopped answering" in copy.read_bytes()

    wait_for(stored_without_the_log)
    assert "history.sqlite-wal " in synced.read_text()


def test_a_killed_run_s_open_minute_is_rebuilt_once(serve, port, tmp_path):
    body = bytes([0x85, 0x82, 0x6D, 61, 62, 0x88, 10, 5, 11, 0x12, 0x34, 0])
    set_prm = bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])
    first = listen(serve, port, tmp_path / "disk")
    port.send(rotations(2) + [set_prm, b"\xe5"] + rotations(20, 2) + rotations(5, 22, silent=[6]))
    wait_for(lambda: written(first) == 137)
    wait_for(lambda: "STATION_LOST" in first.event_kinds())
    first.wait_for_frames(137)
    before = first.bus(start=EVER)
    first.stop(signal.SIGKILL)

    for number, how in enumerate([signal.SIGKILL, signal.SIGTERM, signal.SIGTERM]):
        port.unplug()
        port.plug()
        daemon = listen(serve, port, tmp_path / "disk")
        after = daemon.bus(start=EVER)
        assert int(after["frames"]) == 137 + 100 * number
        assert stations(after)[6]["unanswered"] == stations(before)[6]["unanswered"]
        assert daemon.event_kinds().count("STATION_LOST") == 1
        time.sleep(0.25)
        port.send(rotations(20))
        wait_for(lambda: written(daemon) == 100)
        daemon.wait_for_frames(100)
        assert stations(daemon.bus())[5]["dp"]["watchdog_us"] == 500_000
        daemon.stop(how)


def test_rebuilt_minutes_are_those_that_were_lost(serve, port, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 150, outages=[(118, 125)])
    first = replay(serve, capture, recording={"directory": "disk", "compress": True})
    before = first.get("periods", start=EVER)["periods"]
    first.stop()
    with contextlib.closing(sqlite3.connect(tmp_path / "disk/history.sqlite")) as database:
        database.executescript("DELETE FROM minutes WHERE id = 3")
    after = listen(serve, port, tmp_path / "disk").get("periods", start=EVER)["periods"]
    assert [period["frames"] for period in after] == ["3000", "3000", "1500"]
    for figure in "rotation", "response", "unanswered", "requests":
        assert stations(after[2])[5].get(figure) == stations(before[2])[5].get(figure)


def test_closed_files_are_compressed(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 300, outages=[(250, 252)])
    settings = {"directory": "disk", "budget": "400kB", "compress": True}
    daemon = replay(serve, capture, recording=settings)
    folder = tmp_path / "disk"
    files = sorted(folder.rglob("*line.*"))
    assert len(files) > 10 and all(path.name.endswith("Z.pcapng.zst") for path in files)
    status = daemon.bus_status()
    assert int(status["recording"]["bytes"]) == sum(path.stat().st_size for path in files)
    assert status["recording_start"] == stamp(0), "plain files would have filled the budget"
    assert analyze(folder) == analyze("-", stdin=daemon.fetch("capture")) == daemon.bus()
    assert len(daemon.get("frames", start=stamp(10), end=stamp(11))["frames"]) == 50
    subprocess.run(["zstd", "-tq", *files], check=True)
    wait_for(lambda: daemon.bus_status().get("history_start") == stamp(0))
    shown = run("status", "--brief", "--grpc", daemon.grpc_address).stdout
    assert "recording since" in shown and shown.count(stamp(0)) == 3

    # What a crash leaves: a file beside its compressed self, and part of another.
    whole = daemon.bus()
    daemon.stop()
    subprocess.run(["zstd", "-dq", files[-1]], check=True)
    (folder / f".{files[-2].stem}.part").write_bytes(b"half")
    assert analyze(folder) == whole
    bus = {"name": "line", "serial": "absent"}
    serve("--config", config_file(tmp_path, [bus], recording=settings))
    assert sorted(folder.rglob("*line.*")) == files


@pytest.mark.parametrize("packer", [["zstd", "-q"], ["pzstd", "-q"]])
def test_any_input_may_be_zstd(tmp_path, packer):
    def packed(data):
        return subprocess.run(packer, input=data, capture_output=True, check=True).stdout

    capture = write_capture(tmp_path / "bus.pcap", 300)
    data, path = capture.read_bytes(), tmp_path / "bus.pcap.zst"
    path.write_bytes(packed(data[:200_001]) + packed(data[200_001:]) + bytes(50))
    assert stations(analyze(path)) == stations(analyze(capture))
    assert analyze("-", stdin=path.read_bytes())["frames"] == "15000"
    assert run("decode", path).stdout == run("decode", capture).stdout
    path.write_bytes(packed(data)[:-200])
    result = run("analyze", "--json", path)
    assert "the zstd stream is cut short" in result.stderr
    assert 5000 < int(json.loads(result.stdout)["buses"][0]["frames"]) < 15000
    assert "compressed twice" in run("analyze", "-", stdin=packed(packed(data)), status=2).stderr
