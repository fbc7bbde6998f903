"""Input past each limit of docs/limits.md is refused or contained, in little memory and time."""

import gzip
import json
import resource
import struct
import subprocess
import zipfile
import zlib

import pytest
from captures import Pcapng, pcap, profibus_traffic
from conftest import FIELDTAP
from waveforms import Wire, check_byte

MIB = 1 << 20
TOKEN = b"\xdc\x01\x01"
YEAR = 365 * 86400 * 10**9
VCD = b"$timescale 1 ns $end\n"
SCENARIO = 'protocol = "profibus"\nbit_rate = 500000\nttr = "20000bit"\ntoken_pass = "200bit"\n'
BUS = '[[bus]]\nname = "b%d"\n'


def cap():
    # Processor time, since a busy machine stretches the time on the clock.
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
    resource.setrlimit(resource.RLIMIT_DATA, (256 * MIB, 256 * MIB))


def capped(*args, status=0, stdin=b""):
    result = subprocess.run(
        [FIELDTAP, *map(str, args)], input=stdin, capture_output=True, preexec_fn=cap
    )
    assert result.returncode == status, result.stderr[-500:]
    return result.stdout.decode(), result.stderr.decode()


def refusal(*args, stdin=b""):
    _, message = capped(*args, status=2, stdin=stdin)
    assert message.count("\n") == 1 and len(message) < 1000
    return message


def report(content, *args):
    return json.loads(capped("analyze", "--json", "-", *args, stdin=content)[0])["buses"][0]


def bomb(head, filler, times=1024):
    """A small gzip file in which the filler, grown to 1 MiB, comes so many times."""
    return gzip.compress(head) + gzip.compress(filler * (MIB // len(filler))) * times


def many_buses():
    capture = Pcapng()
    for number in range(65):
        capture.interface(options={2: b"port%d" % number}).packet(0, TOKEN, number)
    return capture.data


def dump_of_repeats():
    line = b"%08x  " + bytes(16).hex(" ").encode() + b"\n*\n"
    return b"".join(line % (number * MIB) for number in range(4000))


def wires(count, name):
    declared = (b"$var wire 1 w%d %s $end\n" % (number, name) for number in range(count))
    return VCD + b"".join(declared) + b"$enddefinitions $end\n"


CAPTURES = {
    "a gigabyte of zeros": (lambda: bomb(b"", b"\0"), "bytes hold no frame"),
    "gzip in gzip": (lambda: gzip.compress(bomb(b"", b"\0", 1)), "gzipped twice"),
    "a pcap packet": (lambda: pcap([]) + struct.pack("<4I", 1, 0, 2**31, 2**31), "262144"),
    "buses": (many_buses, "limit of 64 buses"),
    "a dump's repeats": (dump_of_repeats, "make the dump with -v"),
    "a VCD word": (lambda: bomb(VCD + b"$comment ", b"x"), "limit"),
    "a CSV line": (lambda: bomb(b"Time [s],Channel 0\n0,1\n", b"0,"), "limit"),
    "channels": (lambda: wires(5000, b"D"), "more than 256 channels"),
    "channel names": (lambda: wires(10, b"n" * 100_000), "1024 bytes"),
}


@pytest.mark.parametrize("name", CAPTURES)
def test_a_capture_past_a_limit(name):
    make, cause = CAPTURES[name]
    assert cause in refusal("analyze", "-", stdin=make())


@pytest.mark.parametrize(
    "metadata, cause",
    [("#" * 2 * MIB, "over 1 MiB"), ("unitsize=99999999999", "1 to 32")],
    ids=["metadata", "sample size"],
)
def test_a_session_past_a_limit(tmp_path, metadata, cause):
    with zipfile.ZipFile(tmp_path / "a.sr", "w", zipfile.ZIP_DEFLATED) as session:
        session.writestr("metadata", "[device 1]\nsamplerate=12 MHz\n" + metadata)
        session.writestr("logic-1-1", bytes(100))
    assert cause in refusal("analyze", tmp_path / "a.sr")


def nested_keys(dots):
    """Dotted keys within arrays within dotted keys, each on a line of its own."""
    key = ".".join("a" * dots)
    return "a = [\n" + f"{{ {key} = [\n" * 120 + "] }\n" * 120 + "]\n"


SCENARIOS = {
    "size": ("#" * 5 * MIB, "4 M"),
    "arrays": ("a = " + "[" * 100_000, "nest"),
    "dots": ("a." * 100_000 + "a = 1", "line is too long"),
    "dots in arrays": (nested_keys(1900), "dots"),
    "stations": ("[[station]]\ncount = 1024\n" * 1000, "1024"),
    "queues": (
        "[[station]]\ncount = 100\nqueue = ["
        + '{ priority = 0, rate = "1/s", service = "500bit" },\n' * 20_000
        + "]\n",
        "4096",
    ),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_past_a_limit(tmp_path, name):
    text, cause = SCENARIOS[name]
    (tmp_path / "a.toml").write_text(SCENARIO + text)
    assert cause in refusal("predict", tmp_path / "a.toml")


def test_a_refusal_that_quotes_a_file_stays_one_plain_line(tmp_path):
    (tmp_path / "a.toml").write_text('protocol = "a\\n\\u001b[2Jb"\n')
    assert "'a??[2Jb'" in refusal("predict", tmp_path / "a.toml")


CONFIGS = {
    "arrays": ("a = " + "[" * 100_000, "nest"),
    "dots": ("a." * 100_000 + "a = 1", "dots"),
    "dots in arrays": (nested_keys(190), "no key 'a'"),
    "buses": ("".join(BUS % number for number in range(300)), "256 buses"),
}


@pytest.mark.parametrize("name", CONFIGS)
def test_a_config_past_a_limit(tmp_path, name):
    text, cause = CONFIGS[name]
    (tmp_path / "a.toml").write_text(text)
    assert cause in refusal("decode", "-", "--config", tmp_path / "a.toml", stdin=b"DC 01 01\n")


@pytest.mark.parametrize(
    "command", [("analyze",), ("predict",), ("decode", "-", "--gsd"), ("serve", "--config")]
)
def test_a_file_without_an_end(command):
    assert "/dev/zero" in refusal(*command, "/dev/zero", stdin=b"DC 01 01\n")


@pytest.mark.parametrize(
    "line, times, cause",
    [
        ('Module = "m" 0x10\nEndModule\n', 10_100, "more than 10000 modules"),
        ('Unit_Diag_Bit(0) = "t"\n', 70_000, "more than 65536 diagnosis texts"),
    ],
    ids=["modules", "texts"],
)
def test_a_gsd_file_past_a_limit_is_read_up_to_it(tmp_path, line, times, cause):
    (tmp_path / "a.gsd").write_text("#Profibus_DP\nIdent_Number = 1\n" + line * times)
    _, warnings = capped("decode", "-", "--gsd", tmp_path / "a.gsd", stdin=b"DC 01 01\n")
    assert cause in warnings and warnings.count("\n") <= 21


def test_a_clock_that_is_set_from_1970_is_no_silence():
    traffic = profibus_traffic()
    bus = report(pcap(traffic + [(time + 56 * YEAR, frame) for time, frame in traffic]))
    assert bus["gaps"] == "1"
    assert bus["listened_us"] == 2 * (traffic[-1][0] - traffic[0][0]) / 1000


def test_stamps_that_swing_by_years_do_not_overflow():
    bus = report(pcap((number % 2 * 4 * YEAR, TOKEN) for number in range(3000)))
    assert bus["listened_us"] == 8 * YEAR / 1000
    assert len(bus["events"]) == 1000


def test_a_sample_number_past_thirty_years_is_skipped():
    wire = Wire()
    wire.telegram(5, b"\1\2")
    rows = [f"{tick},{number % 2}" for number, tick in enumerate(wire.ticks(12e6))]
    text = "\n".join(
        ["; Samplerate: 12 MHz", "sample,logic", "0,1", *rows, f"{10**17},0", "9999,1"]
    )
    output, warning = capped("analyze", "--json", "-", stdin=text.encode())
    bus = json.loads(output)["buses"][0]
    assert (bus["frames"], bus["gaps"]) == ("2", "0") and f"'{10**17},0'" in warning


def test_volts_without_a_bus_are_searched_in_bounded_memory(tmp_path):
    with zipfile.ZipFile(tmp_path / "flat.sr", "w", zipfile.ZIP_DEFLATED) as session:
        session.writestr("metadata", "[device 1]\nsamplerate=25 MHz\nanalog1=A\n")
        for part in range(1, 71):
            session.writestr(f"analog-1-1-{part}", bytes(4 * MIB))
    assert "the level does not change" in refusal("analyze", tmp_path / "flat.sr")


def test_every_mvb_port_and_device_at_once():
    def frame(kind, word):
        data = word.to_bytes(2, "big")
        return bytes([kind, *data, check_byte(data)])

    polls = [f_code << 12 | address for f_code in (0, 15) for address in range(1, 4096)] * 2
    frames = (one for word in polls for one in (frame(1, word), frame(2, 0)))
    bus = report(pcap(((i * 26_000, one) for i, one in enumerate(frames)), 147), "--bus", "mvb")
    assert (len(bus["ports"]), len(bus["stations"])) == (4095, 4095)


def test_a_new_token_bus_station_in_every_frame():
    tokens = (struct.pack("<BHH", 0x10, 2 * n - 2, 2 * n) for n in range(20_000, 1, -1))
    frames = (token + struct.pack("<I", zlib.crc32(token)) for token in tokens)
    capture = pcap(((i * 50_000, one) for i, one in enumerate(frames)), 147)
    bus = report(capture, "--bus", "token-bus", "--baud", "5M")
    assert bus["frames"] == "19999" and 1000 < len(bus["stations"]) <= 1024
