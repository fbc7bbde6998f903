"""From a port or a replay to a report over gRPC and HTTP."""

import json
import os
import signal
import socket
import subprocess
import time

import grpc
import pytest
from conftest import ROOT, analyze, outside, run, stations
from serving import client_code, rotations, wait_for, write_capture


def test_port_to_grpc_and_nothing_is_sent(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    for first in range(0, 100, 10):
        port.send(rotations(10, first))
    daemon.wait_for_frames(500)

    (bus,) = daemon.call("GetReport").report.buses
    assert (bus.name, bus.bit_rate) == (str(port.path), 500_000)
    assert (bus.frames, bus.damaged_frames, bus.junk_bytes) == (500, 0, 0)
    assert [station.address for station in bus.stations] == [2, 5, 6]
    assert bus.stations[0].rotation.count == 99
    assert bus.stations[1].requests == 100
    assert not bus.stations[1].HasField("response"), "a host's stamps cannot give it"
    assert port.received() == b""
    assert daemon.stop() == 0


def test_finished_replay_equals_analyze(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 150, outages=[(70, 75)])
    options = ["--baud", "500k", "--ttr", "200ms"]
    daemon = serve("--replay", capture, "--speed", "max", *options).wait_until_finished()
    served, analysed = daemon.bus(), analyze(capture, *options)
    assert served["comparisons"] and served["events"]
    assert served == {**analysed, "name": analysed["name"] or "bus.pcap"}


def test_replay_of_an_outside_recording(serve):
    capture = outside("recordings/profibus/profirust_steady_500k.pcap")
    served = serve("--replay", capture, "--speed", "max").wait_until_finished().bus()
    assert {**served, "name": ""} == {**analyze(capture), "name": ""}


def test_replay_takes_its_time(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 10)
    begun = time.monotonic()
    daemon = serve("--replay", capture, "--speed", "10").wait_until_finished()
    assert time.monotonic() - begun >= 0.98
    assert daemon.bus()["frames"] == "500"


def test_standard_input_is_taken_as_it_comes(serve, tmp_path):
    hours = write_capture(tmp_path / "bus.pcap", 7200, period=2).read_bytes()
    daemon = serve("--replay", "-", "--baud", "500k", stdin=subprocess.PIPE)
    daemon.process.stdin.write(hours)
    daemon.process.stdin.flush()
    daemon.wait_for_frames(17_000)
    assert daemon.bus_status()["state"] == "SOURCE_STATE_LISTENING"
    assert daemon.stop() == 0, "it stops though the pipe is open"


def test_json_and_protobuf_say_the_same(serve, tmp_path):
    from google.protobuf import json_format

    daemon = serve("--replay", write_capture(tmp_path / "a.pcap", 5), "--speed", "max")
    daemon.wait_until_finished()
    binary = daemon.request("/api/v1/report", headers={"Accept": "application/x-protobuf"})
    assert binary.getheader("Content-Type") == "application/x-protobuf"
    report = client_code().report.Report.FromString(binary.body)
    assert report.buses[0].frames == 250
    assert report == daemon.call("GetReport").report
    assert report == json_format.Parse(daemon.fetch("report"), client_code().report.Report())
    assert "histogram" not in stations(daemon.bus())[2]["rotation"]
    assert stations(daemon.bus(histograms="true"))[2]["rotation"]["histogram"]["bins"]
    assert daemon.request("/healthz").body == b"ok\n"


def test_health_and_reflection(serve, port):
    channel = serve("--serial", port.path).channel()
    assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"") == b"\x08\x01"  # SERVING
    reflect = channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    )
    list_services, health = b"\x3a\x00", b"grpc.health.v1.Health"
    file_of_health = bytes([0x22, len(health)]) + health
    services, schema = reflect(iter([list_services, file_of_health]))
    assert b"fieldtap.v1.MonitorService" in services
    assert b"HealthCheckRequest" in schema


@pytest.mark.parametrize(
    "path, status, words",
    [
        ("/api/v1/report?bus=other", 404, "there is no bus 'other'; use line"),
        ("/api/v1/report?colour=red", 400, "no parameter 'colour'; use bus, start"),
        ("/api/v1/report?start=noon", 400, "'noon' is not a time"),
        ("/api/v1/report?start=2026-01-02T00:00:00Z&end=2026-01-01T00:00:00Z", 400, "before"),
        ("/api/v1/frames?limit=5001", 400, "5000 at most"),
        ("/api/v1/frames?filter.kinds=tokn", 400, "no frame is of kind 'tokn'"),
        ("/api/v1/events?limit=-1", 400, "limit"),
        ("/api/v1/capture?bus=../history.sqlite", 404, "there is no bus"),
        ("/api/v2/report", 404, "no such route"),
    ],
)
def test_bad_requests_are_explained(serve, port, path, status, words):
    response = serve("--serial", port.path, "--name", "line").request(path)
    assert response.status == status
    assert words in json.loads(response.body)["error"]


def test_unknown_bus_over_grpc(serve, port):
    with pytest.raises(grpc.RpcError) as refusal:
        serve("--serial", port.path).call("GetReport", bus="other")
    assert refusal.value.code() == grpc.StatusCode.NOT_FOUND


def test_one_connection_takes_several_requests(serve, port):
    connection = serve("--serial", port.path).connect()
    for method, status in [("GET", 200), ("HEAD", 200), ("DELETE", 405), ("GET", 200)]:
        connection.request(method, "/api/v1/status")
        response = connection.getresponse()
        assert (response.status, bool(response.read())) == (status, method != "HEAD")


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_stops_cleanly_with_clients_attached(serve, port, how):
    daemon = serve("--serial", port.path)
    events = daemon.call("StreamEvents")
    next(events)
    with socket.create_connection(("127.0.0.1", daemon.http_port)):
        assert daemon.stop(how) == 0
    with pytest.raises(grpc.RpcError) as ended:
        list(events)
    assert ended.value.code() == grpc.StatusCode.UNAVAILABLE
    assert daemon.log.endswith("stopped\n")


@pytest.mark.parametrize(
    "args, words",
    [
        ([], "nothing to watch"),
        (["--replay", "missing.pcap"], "missing.pcap"),
        (["--replay", ROOT / "LICENSE"], "LICENSE"),
        (["--serial", "a", "--replay", "b"], "one source"),
        (["--serial", "a", "--speed", "2"], "only a replay"),
        (["--serial", "a", "--http", "8080"], "--http: '8080' is not an address"),
        (["--serial", "a", "--record", ROOT / "LICENSE"], "not a folder"),
    ],
)
def test_bad_usage_gets_one_line(args, words):
    error = run("serve", "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0", *args, status=2).stderr
    assert words in error and error.count("\n") == 1


def test_status_and_watch(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 20, outages=[(5, 8)])
    daemon = serve("--replay", capture, "--speed", "max", "--name", "line").wait_until_finished()
    address = ["--grpc", daemon.grpc_address]
    text = run("status", *address).stdout
    assert "line" in text and "finished" in text and "Station 6 dropped out" in text
    assert json.loads(run("status", "--json", *address).stdout) == daemon.get("report")
    assert json.loads(run("status", "--json", "--brief", *address).stdout)["healthy"]

    first = json.loads(run("watch", "--after", "0", "--count", "1", "--json", *address).stdout)
    assert (first["bus"], first["event"]["sequence"]) == ("line", "1")
    assert run("watch", "--after", "0", "--count", "1", *address).stdout.startswith("line  2026-")
    assert "Station 6" in run("watch", "--report", "--count", "1", *address).stdout

    assert daemon.stop() == 0
    assert "no daemon answers" in run("status", *address, status=2).stderr
    assert "no daemon answers" in run("watch", *address, status=2).stderr


def test_python_example(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 20, outages=[(5, 8)])
    daemon = serve("--replay", capture, "--speed", "max").wait_until_finished()
    output = tmp_path / "output"
    with output.open("w") as file:
        example = subprocess.Popen(
            ["/usr/bin/python3", ROOT / "docs/client.py", daemon.grpc_address],
            env={**os.environ, "PYTHONPATH": client_code().folder.name},
            stdout=file,
        )
    try:
        wait_for(lambda: "STATION_LOST" in output.read_text() or example.poll() is not None)
    finally:
        example.kill()
        example.wait()
    assert "master 2: ATRT 100.0" in output.read_text()
    assert "STATION_LOST" in output.read_text()
