"""Hex logs as terminals, loggers and spreadsheets write them give the clean file's frames."""

import subprocess
import textwrap
from datetime import datetime, timedelta

import pytest
from captures import frames_of, profibus_traffic
from conftest import analyze, run

TIMED = profibus_traffic()
UNTIMED = [(None, frame) for _, frame in TIMED]
RAW = b"".join(frame for _, frame in TIMED)
NOON = datetime(2024, 3, 9, 12)
NOON_NS = 1_709_985_600 * 10**9


def log(line, head=""):
    lines = (line(time // 1000, frame) for time, frame in TIMED)
    return head + "\n".join(lines) + "\n"


def each(pattern, frame, between=" "):
    return between.join(pattern % byte for byte in frame)


def clock(us, start=NOON):
    return start + timedelta(microseconds=us)


def spaced(us, frame):
    return f"{us} {frame.hex(' ')}"


def grouped(number, mark):
    return f"{number:,}".replace(",", mark)


def minutes(us):
    return f"{us // 60_000_000 % 60:02}:{us % 60_000_000 / 1e6:09.6f}"


UNTIMED_LOGS = {
    "cut inside bytes": "\n".join(RAW.hex(" ")[at : at + 80] for at in range(0, 3 * len(RAW), 80)),
    "cut without spaces": textwrap.fill(RAW.hex(), 79),
    "label that ends in digits": log(lambda _, f: f"Tür12 {f.hex(' ')}"),
    "plain": log(lambda _, f: f.hex(" ")),
    "no spaces": log(lambda _, f: f.hex().upper()),
    "one digit": log(lambda _, f: each("%X", f)),
    "C": log(lambda _, f: each("0x%02X", f, ", ") + ","),
    "C without spaces": log(lambda _, f: each("0x%02x", f, "")),
    "escapes": log(lambda _, f: each("\\x%02x", f, "")),
    "suffix": log(lambda _, f: each("%02Xh", f)),
    "PLC": log(lambda _, f: each("16#%02X", f, ",")),
    "brackets": log(lambda _, f: each("[%02X]", f, "")),
    "colons": log(lambda _, f: f.hex(":")),
    "dashes": log(lambda _, f: f.hex("-")),
    "semicolons": log(lambda _, f: f.hex(";")),
    "pairs": log(lambda _, f: f.hex(" ", -2)),
    "labels": log(lambda _, f: f"RX ({len(f)} bytes): {f.hex(' ')}"),
    "counts": log(lambda _, f: f"COM3 -> len={len(f)} {f.hex(' ')}"),
    "trailing labels": log(lambda _, f: f"{f.hex(' ')} slave 10"),
    "short reads": f"[INFO] tty: {RAW[:3].hex(' ')}\n[INFO] tty: "
    + RAW[3:].hex("|").replace("|", "\n[INFO] tty: "),
    "remarks": log(lambda _, f: f"{f.hex(' ')}  # slave 10 07 01\n\n// DC 05 05"),
    "title": log(lambda _, f: f.hex(" "), "Line 12, 9 Dec 2024 10:00:00\nBaud: 500000\n\n"),
    "numbered": "".join(f"{n}: {f.hex(' ')}\n" for n, (_, f) in enumerate(TIMED, 1)),
    "one line": RAW.hex(" "),
    "a byte a line": RAW.hex("\n"),
    "sixteen a line": "\n".join(RAW[at : at + 16].hex(" ") for at in range(0, len(RAW), 16)),
}

TIMED_LOGS = {
    "microseconds": (log(spaced), 0),
    "no spaces": (log(lambda us, f: f"{us} {f.hex()}"), 0),
    "padded": (log(lambda us, f: f"{us:08d} {f.hex(' ')}"), 0),
    "seconds": (log(lambda us, f: f"[{us / 1e6:.6f}] {f.hex(' ')}"), 0),
    "unit": (log(lambda us, f: f"{us / 1e3} ms {f.hex(' ')}"), 0),
    "heading": (log(lambda us, f: f"{us / 1e3},{f.hex(' ')}", "Time [ms],Data\n"), 0),
    "commas": (log(lambda us, f: f"{us},{f.hex(',')}", "time_us,hex\n"), 0),
    "decimal comma": (log(lambda us, f: f"{us / 1e6:.6f};{f.hex(' ')}".replace(".", ",")), 0),
    "quoted": (log(lambda us, f: f'"{us}.0","{f.hex(" ")}"'), 0),
    "time last": (log(lambda us, f: f"{f.hex(' ')},{us}", "data,time_us\n"), 0),
    "seconds last": (log(lambda us, f: f"{f.hex(' ')};{us / 1e6:.6f}".replace(".", ",")), 0),
    "label before the time": (log(lambda us, f: f"{f.hex(' ')},RX,{us / 1e6:.6f}"), 0),
    "exponent": (log(lambda us, f: f"{1 + us / 1e6:.6E},RX,{f.hex(' ')}"), 10**9),
    "large exponent": (log(lambda us, f: f"{us:.5E},{f.hex(' ')}", "time_us,hex\n"), 0),
    "month name": (log(lambda us, f: f"{clock(us):%d %b %Y %H:%M:%S.%f},{f.hex(' ')}"), NOON_NS),
    "month first": (log(lambda us, f: f"{clock(us):%B %d, %Y %T.%f} {f.hex(' ')}"), NOON_NS),
    "year last": (log(lambda us, f: f"{clock(us):%a %b %d %T.%f %Y} {f.hex(' ')}"), NOON_NS),
    "syslog": (log(lambda us, f: f"{clock(us):%b %d %T.%f} {f.hex(' ')}"), 12 * 3600 * 10**9),
    "coloured": (log(lambda us, f: f"\x1b[0;32m{us} \x1b[1m{f.hex(' ')}\x1b[0m"), 0),
    "senders": (log(lambda us, f: f"{us} {'S' if f[0] in (0xE5, 0xA2) else 'M'} {f.hex(' ')}"), 0),
    "length": (log(lambda us, f: f"{us}\t{len(f)}\t{f.hex(' ')}"), 0),
    "numbered": ("".join(f"{n},{t // 1000},{f.hex()}\n" for n, (t, f) in enumerate(TIMED)), 0),
    "wrapped": (log(lambda us, f: f"{us} {f[:8].hex(' ')}\n     {f[8:].hex(' ')}"), 0),
    "epoch": (log(lambda us, f: f"(1709985600.{us:06d}) {f.hex()}"), NOON_NS),
    "ISO": (log(lambda us, f: f"{clock(us).isoformat()}Z {f.hex(' ')}"), NOON_NS),
    "zone": (
        log(lambda us, f: f"{clock(us).isoformat()}+01:00,{f.hex()}"),
        NOON_NS - 3600 * 10**9,
    ),
    "German": (log(lambda us, f: f"{clock(us):%d.%m.%Y %H:%M:%S,%f} RX: {f.hex(' ')}"), NOON_NS),
    "own line": (log(lambda us, f: f"[{clock(us)}] received\n{f.hex(' ')}"), NOON_NS),
    "title with a time": (log(spaced, "Line 3, cycle time 10 ms\n"), 0),
    "remark with a time": (log(spaced, "# Export time [ms]: 0.4\n# Slot time in ms\n"), 0),
    "prose with a unit": (log(spaced, "Export time ms precision\n"), 0),
    "two headings": (log(spaced, "Time [ms]\ntime_us data\n# log time in s\n"), 0),
    "unit in a title": (log(lambda us, f: spaced(us / 1e3, f), "Line 3 with times in ms\n"), 0),
    "long title": (log(lambda us, f: spaced(us / 1e3, f), "# a\n" * 30 + "No time ms data\n"), 0),
    "millions": (log(lambda us, f: f"{grouped(us + 990_000, '.')};{f.hex(' ')}"), 990 * 10**6),
    "quoted millions": (log(lambda us, f: f'"{us + 990_000:,}",{f.hex(" ")}'), 990 * 10**6),
    "thousands and decimals": (
        log(lambda us, f: f'"{(us + 990_000) / 1e3:,.3f}",{f.hex(" ")}', "time_ms,data\n"),
        990 * 10**6,
    ),
    "three decimals": (log(lambda us, f: spaced(f"{us / 1e3:.3f}", f), "time_ms data\n"), 0),
    "minutes": (log(lambda us, f: f"{minutes(us + 61 * 10**6)};{f.hex(' ')}"), 61 * 10**9),
    "minutes past the hour": (
        log(lambda us, f: f"{minutes(us + 3_599_990_000)};{f.hex(' ')}".replace(".", ",")),
        3_599_990_000_000,
    ),
    "before a trigger": (log(lambda us, f: spaced(f"{(us - 9000) / 1e6:.6f}", f)), -9_000_000),
    "dashes": (log(lambda us, f: f"{us}-{f.hex('-')}"), 0),
    "no-break spaces": (log(spaced).replace(" ", "\xa0"), 0),
    "colon for a point": (log(lambda us, f: spaced(f"{clock(us):%T:%f}", f)), 12 * 3600 * 10**9),
    "dots": (log(lambda us, f: spaced(f"{clock(us):%d.%m.%Y %H.%M.%S.%f}", f)), NOON_NS),
    "date before the time": (log(lambda us, f: f"09.03.24,{us},{f.hex(' ')}"), 0),
    "step in the heading": (log(lambda us, f: spaced(us / 1e3, f), "Time [1 ms]\n"), 0),
    "IP address": (log(lambda us, f: f"{us} from 10.10.10.100 {f.hex(' ')}"), 0),
    "midnight": (
        log(lambda us, f: f"{clock(us - 9000, datetime(2024, 3, 9)):%H:%M:%S.%f} -> {f.hex(' ')}"),
        86_400 * 10**9 - 9_000_000,
    ),
}


@pytest.mark.parametrize("name", UNTIMED_LOGS)
def test_without_times(name):
    assert frames_of(UNTIMED_LOGS[name].encode()) == UNTIMED


@pytest.mark.parametrize("name", TIMED_LOGS)
def test_with_times(name):
    text, offset = TIMED_LOGS[name]
    assert frames_of(text.encode()) == [(time + offset, frame) for time, frame in TIMED]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(encoding, line_end):
    text = log(spaced, "Mitschnitt Förderband, Zeit in µs\n").replace("\n", line_end)
    assert frames_of(text.encode(encoding)) == TIMED


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("lines", [2, 39])
def test_utf_16_appended_to_plain_text(encoding, lines):
    text = log(spaced, "# a remark\n" * 10 * lines).splitlines(keepends=True)
    first, second = "".join(text[: 11 * lines]), "".join(text[11 * lines :])
    assert frames_of(first.encode() + second.encode(encoding)) == TIMED


@pytest.mark.parametrize("label, encoding", [("接收：", "utf-8"), ("收←◆", "gbk"), ("受信", "cp932")])
def test_a_label_that_touches_the_first_byte(label, encoding):
    text = log(lambda us, f: f"[{clock(us)}]{label}{f.hex(' ')}")
    assert frames_of(text.encode(encoding)) == [(time + NOON_NS, frame) for time, frame in TIMED]


@pytest.mark.parametrize("mark", ".,")
def test_thousands_that_look_like_decimals(mark):
    text = log(lambda us, f: f"{grouped(us, mark)};{f.hex(' ')}", "Zeit [us];Daten\n")
    assert frames_of(text.encode(), warning="read as a thousands separator") == TIMED


def test_thousands_that_begin_late_are_named():
    text = "time_ms;data\n" + "".join(f"{grouped(n // 10, '.')};DC 01 01\n" for n in range(10_100))
    assert "line 10002: its time has a thousands" in run("analyze", "-", stdin=text.encode()).stderr


@pytest.mark.parametrize(
    "time, cause",
    [
        (lambda us: f"{1.7e15 + us:.5E}", "rounded to more than a second"),
        (lambda us: f"{us / 1e6:.6f}", "leave no room for the bytes"),
    ],
)
def test_times_that_cannot_be_right_are_not_used(time, cause):
    text = log(lambda us, f: f"{time(us)};{f.hex(' ')}", "time_us;data\n")
    assert frames_of(text.encode(), warning=cause) == UNTIMED


def test_a_second_heading_changes_the_unit():
    micro = log(spaced, "time_us data\n").splitlines(keepends=True)
    milli = log(lambda us, f: spaced(us / 1e3, f)).splitlines(keepends=True)
    text = "".join(micro[:21] + ["time_ms data\n"] + milli[20:])
    assert frames_of(text.encode(), warning="line 22: from this heading on") == TIMED


def test_text_that_is_mostly_no_frames_is_not_laid_to_the_bus_alone():
    text = log(lambda us, f: f"FF FE F8 80 FF {f.hex(' ')}")
    assert "bytes make no frame" in run("analyze", "-", stdin=text.encode()).stderr


@pytest.mark.parametrize("options", ["-tx1", "-Ax -tx1z", "-Ad -tx1 -w8", "-An -v -tx1", "-tx2"])
def test_dumps_of_od(options):
    raw = (
        RAW
        + b"\xdc\x01\x01"
        + bytes([0x68, 83, 83, 0x68, 7, 1, 0x5D, *bytes(80), 0x65, 0x16, 0xE5])
    )
    dump = subprocess.run(["od", *options.split()], input=raw, capture_output=True, check=True)
    assert frames_of(dump.stdout) == frames_of(raw)


def test_dump_of_xxd_with_characters_that_look_like_hex():
    dump = "00000000: 6807 0768 0701 5d31 3233 342f 16dc 0101  h..h..]1234/....\n"
    dump += "00000010: 6162                                     ab\n"
    assert frames_of(dump.encode()) == [
        (None, bytes.fromhex("6807076807015d313233342f16")),
        (None, b"\xdc\x01\x01"),
        "junk",
    ]


@pytest.mark.parametrize("between", [" ", ""])
def test_one_huge_line(between):
    bus = analyze("-", stdin=between.join([RAW.hex(" ").replace(" ", between)] * 2000).encode())
    assert (int(bus["frames"]), int(bus["junk_bytes"])) == (2000 * len(TIMED), 0)


def test_milliseconds_are_not_taken_for_microseconds():
    slow = [(time * 50 // 10**6 * 10**6, frame) for time, frame in TIMED]
    text = "".join(f"{time // 10**6} {frame.hex(' ')}\n" for time, frame in slow)
    assert frames_of(text.encode(), "--baud", "9600", warning="read as milliseconds") == slow


def test_times_since_the_line_before_are_not_used():
    text = log(lambda _, f: f"0.{len(f) * 22:06d} {f.hex(' ')}")
    assert frames_of(text.encode(), warning="do not count up") == UNTIMED


def test_a_line_that_is_not_hex_is_named():
    text = b"10 07 01 49 51 16\nport closed\n10 01 07 00 08 16\n"
    assert len(frames_of(text, warning="line 2: 'port closed' is not hex")) == 2


def test_a_line_without_its_time_is_named_and_does_not_fall_back_to_1970():
    text = "DC 01 01\n" + TIMED_LOGS["ISO"][0]
    frames = frames_of(text.encode(), warning="line 1: it has no readable time")
    assert frames[0] == frames[1]


def test_prose_is_refused():
    result = run("analyze", "-", stdin=b"Dear Ada,\nadd a face to be fed.\n", status=2)
    assert "no log of hex bytes" in result.stderr


def test_a_dump_cannot_repeat_without_bound():
    dump = b"00000000  " + bytes(16).hex(" ").encode() + b"\n*\nffff0000\n"
    assert "limit of 1048576" in run("analyze", "-", stdin=dump, status=2).stderr
