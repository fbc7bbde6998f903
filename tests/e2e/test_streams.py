"""The daemon's streams, their clients, and the frames that it keeps in memory."""

import itertools
import json
import subprocess
import threading

import grpc
import pytest
from captures import decoded
from conftest import FIELDTAP, ROOT, analyze
from serving import config_file, rotations, stamp, wait_for, write_capture


def take_frames(stream, count):
    frames = []
    while len(frames) < count:
        response = next(stream)
        assert response.missed == 0
        frames += response.frames
    return frames


def test_frames_come_filtered_and_in_batches(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    everything = daemon.call("StreamFrames")
    replies = daemon.call("StreamFrames", filter={"stations": [6], "kinds": ["reply"]})
    assert not next(everything).frames and not next(replies).frames
    port.send(rotations(40))
    first = next(everything).frames
    assert len(first) > 1
    frames = [*first, *take_frames(everything, 200 - len(first))]
    assert [frame.number for frame in frames] == list(range(1, 201))
    assert [bytes.fromhex(frame.hex) for frame in frames] == rotations(40)
    assert [frame.number for frame in take_frames(replies, 40)] == list(range(5, 201, 5))


def test_frozen_subscriber_hurts_only_itself(serve, port, tmp_path):
    bus = {"name": "line", "serial": port.path, "baud": "500k", "backlog": "1MB"}
    daemon = serve("--config", config_file(tmp_path, [bus]))
    small_window = daemon.channel(("grpc.http2.bdp_probe", 0))
    frozen = daemon.call("StreamFrames", channel=small_window)
    healthy = daemon.call("StreamFrames", filter={"kinds": ["token"]})
    next(frozen), next(healthy)

    flood = rotations(500, size=240)  # half a megabyte, and over 2 MB as messages
    memory = []
    for _ in range(24):
        port.send(flood)
        assert len(take_frames(healthy, 500)) == 500
        memory.append(daemon.memory())
    assert memory[-1] - memory[7] < 6e6, "a queue for it would have grown by 35 MB"

    got = missed = last = 0
    while got + missed < 60_000:
        response = next(frozen)
        assert response.frames[0].number == last + response.missed + 1
        got, missed = got + len(response.frames), missed + response.missed
        last = response.frames[-1].number
    assert missed > 0 and got + missed == 60_000


def test_events_resume_where_the_client_left_off(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")

    def read_until(text, **request):
        stream, events = daemon.call("StreamEvents", **request), []
        for response in stream:
            events += response.batch.events
            if text in str(events):
                stream.cancel()
                return events, response.batch.last_id

    port.send(rotations(10) + rotations(10, 10, silent=[6]))
    first, place = read_until("STATION_LOST", after_id=0)
    port.send(rotations(10, 20))
    daemon.wait_for_frames(150)
    second, _ = read_until("STATION_JOINED", after_id=place)
    sequences = [entry.event.sequence for entry in first + second]
    assert sequences == list(range(1, len(sequences) + 1))
    assert not next(daemon.call("StreamEvents")).batch.events, "without an id, only new ones come"


def test_reports_keep_coming(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    reports = daemon.call("StreamReports", interval={"nanos": 100_000_000})
    assert next(reports).report.buses[0].frames == 0
    port.send(rotations(20))
    assert any(response.report.buses[0].frames == 100 for response in reports)
    with pytest.raises(grpc.RpcError, match="interval"):
        next(daemon.call("StreamReports", interval={"nanos": 1}))


def test_frames_from_memory(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 20)
    daemon = serve("--replay", capture, "--speed", "max").wait_until_finished()

    def numbers(**query):
        answer = daemon.get("frames", **query)
        return [int(frame["number"]) for frame in answer["frames"]], answer["more"]

    assert numbers(limit=3) == ([998, 999, 1000], False)
    assert numbers(limit=3, start=stamp(10)) == ([501, 502, 503], True)
    assert numbers(limit=3, end=stamp(10)) == ([498, 499, 500], False)
    assert numbers(limit=4, around=stamp(10)) == ([499, 500, 501, 502], True)
    assert numbers(limit=4, around=stamp(0)) == ([1, 2, 3, 4], True)
    assert numbers(limit=4, around_number=1000) == ([997, 998, 999, 1000], False)
    assert numbers(limit=2, start=stamp(10), **{"filter.kinds": "token"}) == ([501, 506], True)
    assert numbers(start=stamp(30)) == ([], False)
    assert analyze("-", stdin=daemon.fetch("capture", start=stamp(10)))["frames"] == "500"
    assert list(daemon.call("StreamFrames"))[-1].missed == 0, "a finished replay ends its stream"


def test_capture_follows_the_bus(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    port.send(rotations(10))
    daemon.wait_for_frames(50)
    pieces = daemon.call("DownloadCapture", follow=True)
    data = next(pieces).data
    port.send(rotations(10, 10))
    while data.count(b"\xdc\x02\x02") < 10 or data.count(rotations(1)[-1]) < 10:
        data += next(pieces).data
    assert analyze("-", stdin=data)["frames"] == "50"


def test_watch_shows_frames(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    command = [FIELDTAP, "watch", "--grpc", daemon.grpc_address, "--kind", "token", "--count", "3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as watch:
        assert b"watching" in watch.stderr.readline()
        port.send(rotations(10))
        lines = watch.stdout.read().decode().splitlines()
    assert watch.returncode == 0
    assert [line.split()[0] for line in lines] == ["1", "6", "11"] and "token" in lines[0]


def test_watch_outlasts_a_restart(serve, tmp_path):
    args = ["--serial", tmp_path / "absent", "--history", tmp_path / "history"]
    daemon = serve(*args)
    command = [FIELDTAP, "watch", "--grpc", daemon.grpc_address, "--after", "0", "--json"]
    watch = subprocess.Popen(command, stdout=subprocess.PIPE)
    lines = []
    threading.Thread(target=lambda: lines.extend(itertools.islice(watch.stdout, 2))).start()
    try:
        wait_for(lambda: lines)
        assert daemon.stop() == 0
        serve(*args, "--grpc", daemon.grpc_address)
        wait_for(lambda: len(lines) == 2)
    finally:
        watch.kill()
        watch.wait()
    assert [json.loads(line)["event"]["sequence"] for line in lines] == ["1", "2"]


def test_the_api_numbers_frames_as_decode_does(serve):
    capture = ROOT / "captures/mvb-bit-stuffing.pcapng"
    frames, _ = decoded(capture)
    daemon = serve("--replay", capture, "--speed", "max").wait_until_finished()
    listed = daemon.get("frames", limit=5000)["frames"]
    assert "trailer" in {frame["kind"] for frame in listed}
    assert [frame["number"] for frame in listed] == [frame["number"] for frame in frames]
    assert max(int(frame["number"]) for frame in listed) == int(daemon.bus()["frames"]) == 3640
    (found,) = daemon.get("frames", around_number=3000, limit=1)["frames"]
    assert [found["time"]] == [frame["time"] for frame in frames if frame["number"] == "3000"]
