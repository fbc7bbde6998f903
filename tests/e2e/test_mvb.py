"""MVB from a train, against a reference decoder, and drawn waveforms with trailers."""

import csv
import json
import random
import zipfile
from collections import Counter

import pytest
from conftest import analyze, outside, run, stations
from waveforms import MASTER, SLAVE, Wire


def recording(name):
    expected = json.loads(outside("recordings/mvb/expected.json").read_text())
    return outside(f"recordings/mvb/{name}"), expected.get(name)


def decode(*args, stdin=b""):
    lines = run("decode", "--json", *args, stdin=stdin).stdout.splitlines()
    return [json.loads(line) for line in lines]


def reference_frames():
    with outside("recordings/mvb/pd_24MHz.frames.csv").open() as file:
        return list(csv.DictReader(file))


def wire_bytes(frames):
    return [(frame["kind"][0].upper(), frame["hex"][2:].lower()) for frame in frames]


def test_every_frame_at_24_mhz():
    frames, reference = decode(recording("pd_24MHz.sr")[0]), reference_frames()
    assert len(frames) == 1481
    assert wire_bytes(frames) == [(row["kind"], row["wire_hex"]) for row in reference]
    starts = [float(frame["time"][17:-1]) for frame in frames]
    half_bit = 8
    syncs = [(int(row["sync_sample"]) - half_bit) / 24e6 for row in reference]
    assert starts == pytest.approx(syncs, abs=2e-9)


@pytest.mark.parametrize("step", [2, 3, 4, 5, 6])
def test_the_same_frames_from_fewer_samples(step):
    samples = zipfile.ZipFile(recording("pd_24MHz.sr")[0]).read("logic-1-1")[::step]
    frames = decode("--sample-rate", 24e6 / step, "-", stdin=samples)
    assert wire_bytes(frames) == [(row["kind"], row["wire_hex"]) for row in reference_frames()]


def test_figures_at_24_mhz():
    path, expected = recording("pd_24MHz.sr")
    bus = analyze(path)
    assert (bus["frames"], bus["damaged_frames"], bus["findings"]) == ("1481", "0", [])
    assert {f"0x{port['address']:03x}" for port in bus["ports"]} == set(expected["ports"])
    assert bus["mvb"]["basic_period_us"] == 1000
    for ours, theirs in (("reply_gap", "reply_gap_us"), ("master_gap", "slave_to_master_gap_us")):
        for figure in ("min", "mean", "max"):
            measured = bus["mvb"][ours][f"{figure}_us"]
            assert measured == pytest.approx(expected[theirs][figure], abs=0.003)


@pytest.mark.parametrize("name", ["busshark_header.pcap", "mvbsniffer_header.pcap"])
def test_shared_stamps_give_no_reply_gap(name):
    bus = analyze(recording(name)[0])
    assert (bus["frames"], bus["damaged_frames"], len(bus["ports"])) == ("1481", "0", 53)
    assert "reply_gap" not in bus["mvb"]
    assert not any("response" in port for port in bus["ports"])
    assert "reply_gap" in [absence["figure"] for absence in bus["absent"]]


def test_a_capture_that_starts_on_a_frame():
    path, expected = recording("pd_3MHz.sr")
    bus = analyze(path)
    assert int(bus["mvb"]["master_frames"]) == expected["valid_master_frames"]
    assert int(bus["mvb"]["slave_frames"]) == expected["valid_slave_frames"]
    assert bus["mvb"]["reply_gap"]["min_us"] == pytest.approx(4, abs=0.01)


def test_messages_at_3_mhz():
    path, expected = recording("messages_3MHz.sr")
    bus = analyze(path)
    periods = Counter(f"{port['nominal_period_us'] / 1000:g}" for port in bus["ports"])
    assert periods == expected["ports_by_rounded_period_ms"]
    assert int(bus["frames"]) >= expected["valid_master_frames"] + expected["valid_slave_frames"]
    assert (bus["mvb"]["trailers"], bus["mvb"]["collisions"]) == ("0", "0")
    assert bus["mvb"]["arbitration"] == "ARBITRATION_EVENT_POLLING"
    assert (bus["undersampled"], bus["health"], bus["events"]) == (True, "SEVERITY_INFO", [])
    assert "the sampler's" in bus["findings"][0]["text"]

    slaves = [frame["fields"] for frame in decode("--kind", "slave", path)]
    packets = [(field["packet"], field["data"].lower()) for field in slaves if "packet" in field]
    assert packets == [(packet["type"], packet["data"]) for packet in expected["message_packets"]]


def stuffed_bus():
    """Twenty basic periods, and the delays of each device's messages in microseconds."""
    wire, delays, choose = Wire(), {3: [], 0x7A5: []}, random.Random(2)
    for period in range(20):
        wire.now = (period + 1) * 1e-3
        waiting = []
        for port, device in enumerate(delays, 1):
            announces = period == 0 or choose.random() < 0.6
            wire.telegram(0x2000 | port, choose.randbytes(8), 2e-6 if announces else 4e-6)
            if announces:
                waiting.append((device, wire.trailer(device, high=device != 3)))
        for device, start in reversed(waiting):
            delays[device].append(1e6 * (wire.telegram(0xC000 | device, bytes(32)) - start))
    return wire, delays


@pytest.mark.parametrize("rate, jitter", [(3e6, 0), (4e6, 10e-9), (8e6, 40e-9), (24e6, 60e-9)])
@pytest.mark.parametrize("levels", [(b"\1", b"\0"), (b"\0", b"\1")])
def test_every_trailer_and_its_delay(rate, jitter, levels):
    wire, delays = stuffed_bus()
    bus = analyze("--sample-rate", rate, "-", stdin=wire.samples(rate, *levels, jitter))
    messages = sum(map(len, delays.values()))
    assert (int(bus["frames"]), bus["damaged_frames"]) == (80 + 2 * messages, "0")
    assert bus["mvb"]["arbitration"] == "ARBITRATION_BIT_STUFFING"
    for device, expected in delays.items():
        station = stations(bus)[device]
        delay = station["message_delay"]
        assert int(station["announcements"]) == int(delay["count"]) == len(expected)
        assert delay["mean_us"] == pytest.approx(sum(expected) / len(expected), abs=0.4)
        assert delay["max_us"] == pytest.approx(max(expected), abs=0.4)
    assert "high_priority_delay" in stations(bus)[0x7A5]["mvb"]
    assert "high_priority_delay" not in stations(bus)[3]["mvb"]


def test_trailers_survive_convert(tmp_path):
    raw = tmp_path / "bus.bin"
    raw.write_bytes(stuffed_bus()[0].samples(12e6))
    run("convert", "--sample-rate", "12M", raw, tmp_path / "bus.pcapng")
    before, after = analyze("--sample-rate", "12M", raw), analyze(tmp_path / "bus.pcapng")
    for part in ("frames", "mvb", "ports", "stations", "sample_rate"):
        assert before[part] == after[part]


def test_a_silent_port_is_a_finding():
    wire = Wire()
    for period in range(12):
        wire.now = (period + 1) * 1e-3
        wire.mvb(MASTER, b"\0\5")
        if period < 6:
            wire.mvb(SLAVE, bytes(2))
        wire.now += 100e-6
        wire.telegram(0xF009, b"\x10\x10")
    text = run("analyze", "--sample-rate", "12M", "-", stdin=wire.samples(12e6)).stdout
    assert "Port 0x005: the source has stopped answering" in text
    assert "Device 9 reports a fault of its own" in text
