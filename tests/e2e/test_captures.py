"""Packet captures, raw bytes, several files, and convert."""

import gzip
import json
import os
import random
import re
import shutil
import struct
import subprocess

import pytest
from captures import Pcapng, brief, decoded, frames_of, nanoseconds, pcap, profibus_traffic
from conftest import FIELDTAP, ROOT, analyze, outside, run

TRAFFIC = profibus_traffic(start=1_700_000_000_000_000_000)
RAW = b"".join(frame for _, frame in TRAFFIC)
TOKEN = b"\xdc\x01\x01"


def upper_pdu(name):
    tags = struct.pack(">HH12s", 12, 12, name) + struct.pack(">HHI", 25, 4, 1) + bytes(4)
    return [(time, tags + frame) for time, frame in TRAFFIC]


def pcapng(packets, order="<"):
    capture = Pcapng(order).interface()
    for time, frame in packets:
        capture.packet(time // 1000, frame)
    return capture.data


def refusal(data, *args):
    (line,) = run("analyze", "-", *args, stdin=data, status=2).stderr.splitlines()
    return line


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("nano", [False, True])
def test_pcap(order, nano):
    packets = [(time + 7 * nano, frame) for time, frame in TRAFFIC]
    assert frames_of(pcap(packets, order=order, nano=nano)) == packets


def test_a_file_named_like_standard_input_takes_none_of_it(tmp_path):
    (tmp_path / "-").write_bytes(b"")
    command = [FIELDTAP, "decode", "-"]
    result = subprocess.run(command, input=pcap(TRAFFIC), cwd=tmp_path, capture_output=True)
    assert len(result.stdout.splitlines()) == len(TRAFFIC)


def test_pcap_whose_writer_left_the_length_at_zero():
    assert frames_of(pcap([]) + struct.pack("<IIII", 1, 0, 3, 0) + TOKEN) == [(10**9, TOKEN)]


def test_the_bus_is_found_from_the_content():
    assert frames_of(pcap(TRAFFIC, 147)) == frames_of(pcap(TRAFFIC, 162)) == TRAFFIC
    for name in (b"profibus", b"my_pb"):
        assert frames_of(pcap(upper_pdu(name), 252)) == TRAFFIC
    noise = pcap([(0, b"GET / HTTP/1.1")], 150)
    assert "link type 150 (USER3)" in refusal(noise)
    assert set(frames_of(noise, "--bus", "profibus")) == {"junk"}
    assert "PROFIBUS (which --bus leaves out)" in refusal(pcap(TRAFFIC), "--bus", "mvb")


@pytest.mark.parametrize("longest", [1, 3, 50])
def test_packets_may_be_any_cuts_of_a_serial_stream(longest):
    sizes, packets, rest = random.Random(longest), [], RAW
    while rest:
        size = sizes.randint(1, longest)
        packets, rest = packets + [(len(packets) * 10**6, rest[:size])], rest[size:]
    assert [frame[1] for frame in frames_of(pcap(packets, 147))] == [f for _, f in TRAFFIC]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "code, stamp, expected",
    [(3, 1500, 1_500_000_000), (12, 123_456_789_012, 123_456_789), (0x8A, 1536, 1_500_000_000)],
)
def test_pcapng_resolution_and_offset(order, code, stamp, expected):
    capture = Pcapng(order)
    capture.interface(options={9: bytes([code]), 14: capture.pack("q", 100)}).packet(stamp, TOKEN)
    assert frames_of(capture.data) == [(100 * 10**9 + expected, TOKEN)]


def test_pcapng_flags_and_drop_counts():
    capture = Pcapng().interface().packet(0, TOKEN)
    capture.packet(1000, TOKEN, options={2: struct.pack("<I", 1 << 31 | 1 << 24 | 1)})
    capture.packet(2000, TOKEN, options={4: struct.pack("<Q", 5)})
    assert frames_of(capture.data) == [(0, TOKEN), "damaged symbol", "gap dropped", (2e6, TOKEN)]
    capture.block(5, bytes(12), {5: struct.pack("<Q", 6), 7: struct.pack("<Q", 2)})
    assert int(analyze("-", stdin=capture.data)["lost_frames"]) == 8


def test_interfaces_are_buses():
    capture = Pcapng().interface(options={2: b"left"}).interface(1).interface(147, {2: b"right"})
    for time, frame in TRAFFIC:
        for interface in range(3):
            capture.packet(time // 1000, frame, interface)
    result = run("analyze", "--json", "-", stdin=capture.data)
    buses = json.loads(result.stdout)["buses"]
    assert [(bus["name"], int(bus["frames"])) for bus in buses] == [("left", 40), ("right", 40)]
    assert "passed over 40 packets of link type 1 (Ethernet)" in result.stderr


def test_snapped_packets_are_not_blamed_on_the_bus():
    frames = frames_of(pcap(TRAFFIC[:3], snap=8), warning="snap length of 8")
    assert frames == [TRAFFIC[0], "damaged snapped", TRAFFIC[2]]
    (bus,) = json.loads(run("analyze", "--json", "-", stdin=pcap(TRAFFIC, snap=8)).stdout)["buses"]
    assert int(bus["snapped_frames"]) == sum(len(frame) > 8 for _, frame in TRAFFIC)
    findings = " ".join(finding["text"] for finding in bus["findings"])
    assert "snap length" in findings and "termination" not in findings


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_cut_capture_with_another_behind_it_has_a_gap(container):
    frames = frames_of(container(TRAFFIC[:9])[:-2] + container(TRAFFIC[9:]), warning="damaged")
    assert frames[-len(TRAFFIC[9:]) :] == TRAFFIC[9:]
    assert frames[:8] == TRAFFIC[:8] and frames[-len(TRAFFIC[9:]) - 1].startswith("gap")


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_cut_and_damaged_files(write):
    whole, before, after = write(TRAFFIC), len(write(TRAFFIC[:20])), len(write(TRAFFIC[:21]))
    assert frames_of(whole[: before + 9], warning=f"record at byte {before}") == TRAFFIC[:20]
    for filler in (b"\0", b"\xee"):
        broken = whole[:before] + filler * (after - before) + whole[after:]
        frames = frames_of(broken, warning=f"record at byte {before} is damaged")
        assert frames == TRAFFIC[:20] + ["gap dropped"] + TRAFFIC[21:]
    assert "cut short" in refusal(whole[:15])


def test_gzip():
    long = profibus_traffic(3000)
    packed = gzip.compress(pcap(long)[:1000]) + gzip.compress(pcap(long)[1000:])
    assert int(analyze("-", stdin=packed)["frames"]) == len(long)
    frames = frames_of(packed[:3000], warning="gzip stream is cut short")
    assert len(frames) > 100 and frames == long[: len(frames)]


def test_concatenated_captures():
    joined = pcap(TRAFFIC[:10]) + pcapng(TRAFFIC[10:20], ">") + pcapng(TRAFFIC[20:25])
    frames = frames_of(joined + pcap(TRAFFIC[35:], order=">", nano=True))
    assert frames == TRAFFIC[:25] + ["gap disconnected"] + TRAFFIC[35:]


def test_several_files_are_one_recording_in_time_order(tmp_path):
    parts = {"a": TRAFFIC[26:], "b": TRAFFIC[:13], "c": TRAFFIC[13:26], "whole": TRAFFIC}
    for name, packets in parts.items():
        (tmp_path / name).write_bytes(pcap(packets))
    a, b, c, whole = (tmp_path / name for name in parts)
    assert analyze(a, b, c)["stations"] == analyze(whole)["stations"]
    (tmp_path / "empty").touch()
    frames, warnings = decoded(a, tmp_path / "empty", b, a)
    assert list(map(brief, frames)) == parts["b"] + ["gap disconnected"] + parts["a"]
    assert "empty is empty" in warnings and "named twice" in warnings
    assert "counted twice" in decoded(whole, c)[1]


def test_what_cannot_be_read_gets_one_line(tmp_path):
    assert "no such file" in run("analyze", tmp_path / "absent", status=2).stderr
    assert "holds no capture" in run("analyze", tmp_path, status=2).stderr
    assert "is empty" in refusal(b"")
    assert "holds no packets" in refusal(pcap([]))
    assert "link type 105 (802.11)" in refusal(pcap(TRAFFIC, 105))
    assert "PDF document" in refusal(b"%PDF-1.4\n")
    assert "limit being 16777216" in refusal(Pcapng().data + struct.pack("<III", 6, 2**30, 0))
    crowded = Pcapng()
    for _ in range(257):
        crowded.interface()
    assert "limit of 256 interfaces" in refusal(crowded.data)


@pytest.mark.parametrize("size", [9, 1000, 1_000_000])
def test_noise_is_refused_unless_the_bus_is_named(size):
    noise = bytes.fromhex("E79EF8DCFE98E68078") + random.Random(size).randbytes(size - 9)
    assert re.search("baud rate and the polarity", refusal(noise))
    assert int(analyze("-", "--bus", "profibus", stdin=noise)["junk_bytes"]) > 0.99 * size


def test_raw_bytes_after_long_noise():
    bus = analyze("-", stdin=bytes(300_000) + RAW)
    assert (int(bus["frames"]), int(bus["junk_bytes"])) == (len(TRAFFIC), 300_000)


@pytest.mark.parametrize(
    "data", [pcap(TRAFFIC), pcapng(TRAFFIC), RAW, RAW.hex("\n").encode()], ids=len
)
def test_frames_come_through_a_pipe_that_stays_open(data):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["timeout", "60", FIELDTAP, "decode", "-"], **pipes) as process:
        process.stdin.write(data)
        process.stdin.flush()
        assert b"token" in process.stdout.readline()
        process.stdin.close()
        assert len(process.stdout.readlines()) == len(TRAFFIC) - 1


def test_memory_does_not_grow_with_the_input(tmp_path):
    def peak(copies):
        (tmp_path / "in").write_bytes(pcapng(TRAFFIC[:1]) + pcapng(TRAFFIC)[48:] * copies)
        command = ["/usr/bin/time", "-f%M", FIELDTAP, "convert", tmp_path / "in", os.devnull]
        return int(subprocess.run(command, capture_output=True, check=True).stderr)

    assert peak(10_000) < peak(1000) + 3000


def test_every_outside_container_is_read_through():
    for path in sorted(outside("recordings/pcapng").glob("*.pcapng")):
        blocks = path.with_suffix(".txt").read_text()
        expected = sum(map(int, re.findall(r"\t[ES]PB: (\d+)", blocks)))
        message = run("analyze", path, status=2).stderr
        assert sum(map(int, re.findall(r"(\d+) packets? of link type", message))) == expected
        assert "(Ethernet)" in message or expected == 0


@pytest.mark.parametrize("out", [["a.pcapng"], ["a.pcap"], ["a.pcap", "--link-type", "252"]])
def test_convert_keeps_the_frames(tmp_path, out):
    run("convert", "-", tmp_path / out[0], *out[1:], stdin=pcap(TRAFFIC))
    assert frames_of((tmp_path / out[0]).read_bytes()) == TRAFFIC


def test_convert_keeps_the_lack_of_stamps_or_says_that_it_cannot(tmp_path):
    run("convert", "-", tmp_path / "a.pcapng", stdin=b"\0" + RAW)
    assert decoded(tmp_path / "a.pcapng") == decoded("-", stdin=b"\0" + RAW)
    assert "quality of the stamps" in run("convert", "-", tmp_path / "a.pcap", stdin=RAW).stderr
    assert analyze(tmp_path / "a.pcap")["timing"] == "TIMING_NONE"


def test_convert_harms_no_file(tmp_path):
    path = tmp_path / "a.pcap"
    path.write_bytes(pcap(TRAFFIC))
    (tmp_path / "link.pcap").symlink_to(path)
    assert "is the input too" in run("convert", path, tmp_path / "link.pcap", status=2).stderr
    run("convert", "-", path, stdin=b"%PDF-", status=2)
    run("convert", "-", tmp_path / "new.pcapng", stdin=b"%PDF-", status=2)
    assert path.read_bytes() == pcap(TRAFFIC)
    assert sorted(os.listdir(tmp_path)) == ["a.pcap", "link.pcap"]
    assert "no space left" in run("convert", path, "/dev/full", status=2).stderr


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_reads_a_recording_and_keeps_its_marks(tmp_path):
    capture = Pcapng().interface(options={8: struct.pack("<Q", 500_000)}).packet(1, TOKEN)
    capture.packet(900, bytes.fromhex("100701495216"), options={4: struct.pack("<Q", 5)})
    ours, copy = tmp_path / "ours.pcapng", tmp_path / "copy.pcapng"
    run("convert", "-", ours, stdin=capture.data)
    fields = ["frame.time_epoch", "exported_pdu.prot_name", "frame.drop_count"]
    command = ["tshark", "-r", ours, "-w", copy, "-P", "-Tfields", *("-e" + f for f in fields)]
    command += ["-eframe.packet_flags_crc_error"]
    shown = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    assert [line.split() for line in shown.replace("True", "1").splitlines()] == [
        ["0.000001000", "profibus"],
        ["0.000900000", "profibus", "5"],
        ["0.000900000", "profibus", "1"],
    ]
    assert decoded(copy) == decoded(ours)


def revised_recording(rates, lines=(None,)):
    """A token every 1,000 bit times, 50 at each rate. None is a rate that is not known."""
    file, stamp = Pcapng(), 10**18
    tags = struct.pack(">HH", 12, 8) + b"profibus" + bytes(4)
    for revision, rate in enumerate(rates):
        note = f"fieldtap=1 bus=profibus stream=0 timing=exact revision={revision}"
        speed = {8: struct.pack("<Q", rate)} if rate else {}
        file.interface(252, {1: note.encode(), 2: b"line", 9: b"\x09", **speed})
        for _ in range(50):
            stamp += 10**12 // (rate or 500_000)
            for line in lines:
                file.packet(stamp, tags + b"\xdc\x02\x02", revision, line and {1: line})
    return file.data


def stretches(data, *args):
    report = json.loads(run("analyze", "--json", "-", *args, stdin=data).stdout)
    return [
        (bus["bit_rate"], int(bus["frames"]), round(bus["busy_us"]), int(bus["gaps"]))
        for bus in report["buses"]
    ]


def test_each_rate_of_a_recording_is_measured_apart():
    # 50 tokens of 33 bits take 3,300 µs at 500 kbit/s, and 1,100 µs at 1.5 Mbit/s.
    apart = [(500_000, 50, 3300, 0), (1_500_000, 50, 1100, 0)]
    assert stretches(revised_recording([500_000, 1_500_000])) == apart
    dual = revised_recording([500_000, 1_500_000], [b"line=A", b"line=B"])
    assert stretches(dual, "--dual", "mirrored") == apart
    there_and_back = revised_recording([500_000, 1_500_000, 500_000])
    assert stretches(there_and_back) == [(500_000, 100, 6600, 1), apart[1]]
    assert "a bus of its own" in run("analyze", "-", stdin=there_and_back).stderr


def test_a_rate_that_becomes_known_holds_for_what_came_before():
    assert stretches(revised_recording([None, 500_000])) == [(500_000, 100, 6600, 0)]


@pytest.mark.parametrize("name", ["mvb-bit-stuffing", "profibus-healthy"])
@pytest.mark.parametrize("options", [[], ["--from", "20ms"], ["--dual", "mirrored"]])
def test_an_event_names_the_frame_that_decode_gives_that_number(name, options):
    bus = name.split("-")[0]
    frames = decoded(ROOT / f"captures/{name}.pcapng", "--to", "100ms")[0]
    tag = bus.encode() + bytes(-len(bus) % 4)
    tags = struct.pack(">HH", 12, len(tag)) + tag + bytes(4)
    note = f"fieldtap=1 bus={bus} stream=0 timing=exact".encode()
    file = Pcapng().interface(252, {1: note, 9: b"\x09"})
    # Both lines carry every frame, and the last comes after a silence.
    last = [frame for frame in frames if frame["kind"] != "trailer"][-1]
    for late, frame in [(0, frame) for frame in frames] + [(5 * 10**9, last)]:
        for line in b"line=A", b"line=B":
            file.packet(nanoseconds(frame) + late, tags + bytes.fromhex(frame["hex"]), 0, {1: line})
    numbers = [int(frame["number"]) for frame in decoded("-", stdin=file.data)[0]]
    events = analyze("-", *options, stdin=file.data)["events"]
    (resumed,) = [event for event in events if event["kind"] == "EVENT_KIND_BUS_RESUMED"]
    # It is noticed just before the last frame's first copy is counted, or at it on a dual bus.
    dual = "--dual" in options or bus == "mvb"
    assert int(resumed["frame"]) == numbers[-2] - (not dual) > 100
