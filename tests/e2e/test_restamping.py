"""Stamps that are rebuilt from the reads of a plain adapter, in each form that those come in."""

import signal
import subprocess

import pytest
from captures import decoded, nanoseconds, pcap
from conftest import FIELDTAP, ROOT, analyze, outside, run, stations
from serving import wait_for

HEALTHY = ROOT / "captures/profibus-healthy.toml"
BYTE_NS = 22_000


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    path = tmp_path_factory.mktemp("restamping") / "exact.pcapng"
    run("simulate", HEALTHY, "--duration", "3s", "-o", path)
    return path


def reads_of(path):
    """What a host gets each millisecond, a varying time after the adapter sent it."""
    reads = {}
    for frame in decoded(path)[0]:
        for place, byte in enumerate(bytes.fromhex(frame["hex"]), 1):
            tick = (nanoseconds(frame) + place * BYTE_NS) // 1_000_000 + 1
            reads.setdefault(tick, bytearray()).append(byte)
    return [(tick * 1000 + 50 + tick**2 % 149, bytes(data)) for tick, data in reads.items()]


def assert_close(bus, truth, master=1):
    assert bus["timing"] == "TIMING_BATCHED" and bus["stamps_rebuilt"]
    assert (bus["frames"], bus["gaps"]) == (truth["frames"], "0")
    assert 0 < bus["stamp_error_us"] < 300
    rotation = stations(bus)[master]["rotation"]
    for figure in ("sd_us", "p99_us", "max_us"):
        expected = stations(truth)[master]["rotation"][figure]
        assert rotation[figure] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("form", ["user0", "profibus", "log", "wrapped log"])
def test_records_that_are_reads(form, exact):
    reads = reads_of(exact)
    if form.endswith("log"):
        width = 16 if form == "wrapped log" else 999
        data = "".join(
            f"{us / 1e6:.6f} {read[at:at + width].hex(' ')}\n"
            for us, read in reads
            for at in range(0, len(read), width)
        ).encode()
    else:
        data = pcap([(us * 1000, read) for us, read in reads], 147 if form == "user0" else 257)
    assert_close(analyze("-", "--baud", "500k", stdin=data), analyze(exact))


def test_a_recording_keeps_the_reads(exact, tmp_path):
    heard, copy = tmp_path / "heard.pcapng", tmp_path / "copy.pcapng"
    run("simulate", HEALTHY, "--duration", "3s", "--raw", "--adapter-timer", "4ms", "-o", heard)
    run("convert", heard, copy)
    assert copy.read_bytes() == heard.read_bytes() and b"read=" in copy.read_bytes()
    bus, truth = analyze(copy), analyze(exact)
    assert_close(bus, truth)
    reply = stations(bus)[10]["response"]
    assert set(reply) == {"count", "mean_us", "error_us"}
    assert abs(reply["mean_us"] - stations(truth)[10]["response"]["mean_us"]) < reply["error_us"]
    assert "response" in {absence["figure"] for absence in bus["absent"]}
    assert "rebuilt to within" in run("analyze", copy).stdout


def test_live_gives_what_its_recording_gives(serve, tmp_path):
    link, ring = tmp_path / "bus", tmp_path / "ring"
    with subprocess.Popen([FIELDTAP, "simulate", HEALTHY, "--pty", link, "--raw"]) as bus:
        try:
            wait_for(link.exists)
            daemon = serve("--serial", link, "--baud", "500k", "--record", ring)
            wait_for(lambda: int(daemon.bus().get("frames", 0)) > 3000)
        finally:
            bus.send_signal(signal.SIGTERM)
    daemon.wait_for_state("WAITING")
    files = sorted(ring.glob("*.pcapng"))
    wait_for(lambda: daemon.bus()["frames"] == analyze(*files)["frames"])
    live, offline = daemon.bus(), analyze(*files)
    assert live["stamps_rebuilt"] and live["stamp_error_us"] == offline["stamp_error_us"]
    assert stations(live)[1]["rotation"]["max_us"] == stations(offline)[1]["rotation"]["max_us"]


def test_a_rate_that_is_contradicted(exact, tmp_path):
    assert "says that the bus runs at 500 kbit/s" in run("decode", exact, "--baud", "1.5M").stderr
    bare = tmp_path / "bare.pcap"
    run("convert", exact, bare)
    assert "stamps show a bus at 500 kbit/s" in run("analyze", bare, "--baud", "1.5M").stderr
    assert run("analyze", bare, "--baud", "500k").stderr == ""


def test_the_batches_of_another_tool():
    bus = analyze(outside("recordings/profibus/pblog_steady_16ms_batches.pcapng"))
    assert_close(bus, analyze(outside("recordings/profibus/profirust_steady_500k.pcap")), master=2)


def test_the_reads_of_another_model_of_an_adapter():
    bus = analyze(outside("cases/plants/usb-reads.pcap.gz"), "--baud", "1.5M", "--ttr", "2000bit")
    assert (bus["frames"], bus["gaps"]) == ("54506", "0")
    master = stations(bus)[2]
    figures = [master["rotation"][name] for name in ("mean_us", "sd_us", "p99_us", "max_us")]
    assert figures == pytest.approx([413.3, 440.5, 1838, 2266], rel=0.02)
    high, low = (queue["wait"]["mean_us"] for queue in master["queues"])
    assert (high, low) == (pytest.approx(475, rel=0.05), pytest.approx(1079, rel=0.1))
