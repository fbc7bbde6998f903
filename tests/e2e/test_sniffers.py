"""Sniffers' streams in files and through the daemon. No real device has been at hand."""

import csv
import os
import socket
import struct
import subprocess
import sys
import termios
from fcntl import ioctl

import pytest
import sniffers
from captures import decoded, frames_of, nanoseconds, pcap, profibus_traffic
from conftest import analyze, outside, run, stations
from serving import PATIENCE, Daemon, wait_for
from sniffers import Sniffer, busshark, with_checks

TRAFFIC = profibus_traffic(20)
ROTATION_US = (TRAFFIC[5][0] - TRAFFIC[0][0]) / 1000
POLL, DATA = bytes.fromhex("0067"), bytes.fromhex("0100")


def profibus_records(sniffer, start=0):
    return [sniffer.status(start)] + [sniffer.frame(start + time, frame) for time, frame in TRAFFIC]


def shark_packets(count, **options):
    """Port 0x067 is polled each millisecond, and answers 4 µs after the poll ends."""
    for n in range(count):
        yield busshark(2 * n, n * 10**6, 1, with_checks(POLL), **options)
        yield busshark(2 * n + 1, n * 10**6 + 26_000, 2, with_checks(DATA), **options)


def assert_port(bus, polls, replies, live=False):
    (port,) = bus["ports"]
    # Live, the last telegram stays open until another follows or the bus falls silent.
    expected = [(0x67, polls - still_open, replies - still_open) for still_open in (0, live)]
    assert (port["address"], int(port["polls"]), int(port["replies"])) in expected
    assert int(bus["damaged_frames"]) == 0
    return port


def reply_gaps(report):
    """Every summary of reply gaps, wherever it stands."""
    if isinstance(report, list):
        return [gap for item in report for gap in reply_gaps(item)]
    if not isinstance(report, dict):
        return []
    own = [report[key] for key in ("reply_gap", "response") if key in report]
    return own + reply_gaps(list(report.values()))


def test_sniffer_records_in_a_file():
    records = profibus_records(Sniffer(sniffers.PROFIBUS, 500_000, sequence=2**32 - 3))
    assert frames_of(b"".join(records)) == TRAFFIC
    assert frames_of(b"".join(records[1:])[7:]) == TRAFFIC[1:]
    records[10] = records[10][:-4] + b"\x01\0"
    del records[11:13]
    frames = frames_of(b"".join(records), warning="in no good record")
    assert frames == TRAFFIC[:9] + ["gap dropped"] + TRAFFIC[12:]
    assert int(analyze("-", stdin=b"".join(records))["lost_frames"]) == 3


def test_a_rate_that_contradicts_the_sniffers_is_warned_of():
    records = b"".join(profibus_records(Sniffer(sniffers.PROFIBUS, 500_000)))
    result = run("analyze", "-", "--baud", "1.5M", stdin=records)
    assert "its sniffer ran at 500 kbit/s, which is used in place of 1.5 Mbit/s" in result.stderr
    assert run("analyze", "-", "--baud", "500k", stdin=records).stderr == ""


def test_a_trailer_and_the_lines_survive_the_sniffer_protocol_and_convert(tmp_path):
    sniffer = Sniffer(sniffers.MVB, 1_500_000)
    stream = sniffer.status(0) + sniffer.frame(1000, b"\1" + with_checks(POLL), sniffers.LINE_A)
    stream += sniffer.frame(27_000, b"\2" + with_checks(DATA), sniffers.LINE_B)
    stream += sniffer.frame(51_000, b"\3\x30\x04", sniffers.LINE_B)
    stream += sniffer.frame(99_000, b"\1\0", sniffers.SYMBOL_ERROR | sniffers.OVERRUN)
    frames, _ = decoded("-", stdin=stream)
    assert [f["kind"] for f in frames] == ["master", "slave", "trailer", "gap", "damaged"]
    assert [f["line"] for f in frames[:3]] == ["A", "B", "B"]
    run("convert", "-", tmp_path / "a.pcapng", stdin=stream)
    assert decoded(tmp_path / "a.pcapng")[0] == frames
    assert (
        "not of PROFIBUS" in run("decode", "-", "--bus", "profibus", stdin=stream, status=2).stderr
    )


def test_process_data_records_in_a_file():
    stream = sniffers.process_data_record(0x67, b"\x7e\x7d") * 5
    bus = analyze("-", stdin=stream)
    assert bus["timing"] == "TIMING_NONE" and "period" not in assert_port(bus, 5, 5)
    assert decoded("-", stdin=stream)[0][1]["hex"].endswith("7E7D")


@pytest.mark.parametrize("name", ["busshark_header.pcap", "mvbsniffer_header.pcap"])
def test_busshark_files_give_the_frames_of_the_train(name):
    path = outside(f"recordings/mvb/{name}")
    with outside("recordings/mvb/pd_24MHz.frames.csv").open() as listing:
        rows = list(csv.DictReader(listing))
    frames, warnings = decoded(path)
    assert len(frames) == len(rows) == 1481 and not warnings
    for frame, row in zip(frames, rows):
        assert frame["kind"] == {"M": "master", "S": "slave"}[row["kind"]]
        assert with_checks(bytes.fromhex(frame["hex"])[1:]).hex() == row["wire_hex"]
        assert abs(nanoseconds(frame) - int(row["sync_sample"]) / 0.024) < 1500
    bus = analyze(path)
    assert (int(bus["damaged_frames"]), reply_gaps(bus)) == (0, [])


@pytest.mark.parametrize("version", [1, 2, 3])
def test_busshark_with_real_checks_and_stamps(version):
    packets = list(shark_packets(10, version=version))
    bus = analyze("-", stdin=pcap([(0, packet) for packet in packets], 1))
    assert assert_port(bus, 10, 10)["period"]["mean_us"] == pytest.approx(1000)
    assert reply_gaps(bus) and all(gap["mean_us"] == pytest.approx(4) for gap in reply_gaps(bus))


def test_each_busshark_is_a_bus_and_one_can_be_selected():
    packets = [*shark_packets(3, source=1), *shark_packets(5, source=0xAB)]
    capture = pcap([(0, packet) for packet in packets], 1)
    assert len({frame["bus"] for frame in decoded("-", stdin=capture)[0]}) == 2
    assert_port(analyze("-", "--channel", "02:00:00:00:00:AB", stdin=capture), 5, 5)


def test_busshark_damage_loss_and_other_traffic():
    packets = list(shark_packets(1)) + [
        bytes(12) + b"\x08\x00" + bytes(50),
        busshark(2, 10**6, 1, POLL + b"\xcc"),
        busshark(3, 2 * 10**6, 1, with_checks(POLL), status=bytes([1, 1, 4, 1, 1])),
        busshark(9, 3 * 10**6, 3, b""),
    ]
    tagged = [(0, packet[:12] + b"\x81\x00\x00\x05" + packet[12:]) for packet in packets]
    assert frames_of(pcap(tagged, 1))[2:] == [
        "damaged checksum",
        "damaged symbol",
        "gap dropped",
        "damaged start-delimiter",
    ]


def test_daemon_finds_the_sniffer_protocol_on_a_port(serve, port):
    daemon = serve("--serial", port.path)
    daemon.wait_for_state("LISTENING")
    port.send(profibus_records(Sniffer(sniffers.PROFIBUS, 500_000, boot=1), 2**48 - 10**7))
    port.send(profibus_records(Sniffer(sniffers.PROFIBUS, 500_000, boot=2)))
    daemon.wait_for_frames(2 * len(TRAFFIC))
    bus = daemon.bus()
    rotation = stations(bus)[1]["rotation"]
    assert (bus["timing"], int(bus["lost_frames"])) == ("TIMING_EXACT", 0)
    assert rotation["min_us"] == rotation["max_us"] == ROTATION_US
    assert stations(bus)[8]["response"]["mean_us"] == pytest.approx(74)
    assert port.received() == b""


def test_daemon_finds_mvb_on_a_port(serve, port):
    daemon = serve("--serial", port.path)
    daemon.wait_for_state("LISTENING")
    sniffer = Sniffer(sniffers.MVB, 1_500_000)
    port.send([sniffer.status(0)])
    for time in range(0, 10**7, 10**6):
        port.send([sniffer.frame(time, b"\1" + with_checks(POLL))])
        port.send([sniffer.frame(time + 26_000, b"\2" + with_checks(DATA))])
    daemon.wait_for_frames(20)
    assert assert_port(daemon.bus(), 10, 10, live=True)["period"]["mean_us"] == pytest.approx(1000)


def test_daemon_reads_process_data_records(serve, port):
    daemon = serve("--serial", port.path, "--baud", "115200")
    daemon.wait_for_state("LISTENING")
    port.send([sniffers.process_data_record(0x67, DATA)] * 10)
    daemon.wait_for_frames(20)
    bus = daemon.bus()
    assert_port(bus, 10, 10, live=True)
    assert (bus["timing"], reply_gaps(bus)) == ("TIMING_BATCHED", [])


def test_daemon_finds_the_rate(serve, port):
    tcgets2 = 0x802C542A
    daemon = serve("--serial", port.path, "--baud", "auto")
    daemon.wait_for_state("LISTENING")

    def answer_as_a_uart_would():
        settings = ioctl(port.near_end, tcgets2, bytes(44))
        assert struct.unpack_from("I", settings)[0] & termios.PARMRK
        right = struct.unpack_from("I", settings, 40)[0] == 187_500
        port.send([frame for _, frame in TRAFFIC[:5]] if right else [b"\xe7\x9e\xf8\x80" * 9])
        return int(daemon.bus_status()["frames"]) > 0

    wait_for(answer_as_a_uart_would, "the rate")
    assert int(daemon.bus()["bit_rate"]) == 187_500


def test_daemon_streams_from_io4edge_and_reconnects(serve):
    messages = sniffers.io4edge_messages()

    def accept(listener):
        connection, _ = listener.accept()
        magic, size = struct.unpack("<2sI", connection.recv(6, socket.MSG_WAITALL))
        command = messages["Command"].FromString(connection.recv(size, socket.MSG_WAITALL))
        start = command.control.start
        (wanted,) = messages["Filters"].FromString(start.specific.value).filter
        assert magic == b"\xfe\xed" and start.keepalive >= 100 and start.bucket > 0
        assert start.specific.type_url == "type.googleapis.com/mvbSniffer.StreamControlStart"
        assert (wanted.f_codes, wanted.mask, wanted.timed_out) == (0xFFFF, 0, True)
        connection.sendall(sniffers.io4edge_framed(messages["Response"](context=command.context)))
        return connection

    def send(connection, numbers, unanswered=()):
        telegrams = messages["Telegrams"]()
        for n in numbers:
            reply = {"state": 1} if n in unanswered else {"data": DATA}
            telegrams.entry.add(timestamp=5 * 10**6 + 1000 * n, address=0x67, number=n, **reply)
        response = messages["Response"]()
        response.stream.data.type_url = "type.googleapis.com/mvbSniffer.TelegramCollection"
        response.stream.data.value = telegrams.SerializeToString()
        connection.sendall(sniffers.io4edge_framed(response))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE)
        daemon = serve("--io4edge", f"127.0.0.1:{listener.getsockname()[1]}")
        with accept(listener) as connection:
            send(connection, [0, 1, 2, 3, 4, 7, 8, 9], unanswered=[3])
        with accept(listener) as connection:
            send(connection, range(10))
            daemon.wait_for_frames(35)
            bus = daemon.bus()
    assert assert_port(bus, 18, 17, live=True)["nominal_period_us"] == pytest.approx(1000, rel=0.01)
    assert (int(bus["lost_frames"]), reply_gaps(bus)) == (2, [])
    assert "SOURCE_RESUMED" in daemon.event_kinds()


def listen_on_a_veth_pair():
    """Runs inside a network namespace of its own, which ends with the process."""
    daemon = Daemon("--interface", "tap")
    try:
        daemon.wait_until_ready().wait_for_log("there is no interface tap")
        for step in ("add name tap type veth peer name shark", "set tap up", "set shark up"):
            subprocess.run(["ip", "link", *step.split()], check=True)
        daemon.wait_for_state("LISTENING")
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
            wire.bind(("shark", 0))
            for packet in [bytes(12) + b"\x08\x00" + bytes(50), *shark_packets(50)]:
                wire.send(packet)
        daemon.wait_for_frames(100)
        bus = daemon.bus()
        assert assert_port(bus, 50, 50, live=True)["period"]["max_us"] == pytest.approx(1000)
        assert bus["timing"] == "TIMING_EXACT"
        subprocess.run(["ip", "link", "delete", "tap"], check=True)
        daemon.wait_for_state("WAITING")
    finally:
        daemon.stop()
        print(daemon.log)


def test_daemon_hears_busshark_on_a_veth_pair():
    unshare = "unshare --net" + ("" if os.geteuid() == 0 else " --map-root-user")
    environment = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    options = {"shell": True, "capture_output": True, "text": True, "env": environment}
    trial = subprocess.run(f"{unshare} ip link add name one type veth peer name two", **options)
    if trial.returncode != 0:
        pytest.skip(f"no veth pair can be made here: {trial.stderr.strip()}")
    inner = f"""{unshare} sh -c 'ip link set lo up && exec "$0" "$1"' "$0" "$1" """
    result = subprocess.run([inner, sys.executable, __file__], **options)
    assert result.returncode == 0, result.stdout + result.stderr


if __name__ == "__main__":
    listen_on_a_veth_pair()
