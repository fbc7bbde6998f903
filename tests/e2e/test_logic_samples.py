"""Every format of logic samples gives the same frames, and bad ones a clear message."""

import gzip
import json
import re
import zipfile

import pytest
from conftest import analyze, outside, run, stations
from waveforms import Wire, write_session

RATE = 12e6


def ports(count=8):
    wire = Wire()
    for port in range(1, count + 1):
        wire.telegram(0x1000 | port, bytes([port, 0, 0xFF, 0x55]), gap=4.09e-6)
    return wire


def assert_ports(bus, count=8):
    assert (bus["protocol"], bus["timing"]) == ("PROTOCOL_MVB", "TIMING_EXACT")
    assert (int(bus["frames"]), bus["damaged_frames"], bus["junk_bytes"]) == (2 * count, "0", "0")
    assert [port["data"] for port in bus["ports"]] == [f"{n + 1:02X}00FF55" for n in range(count)]
    assert bus["mvb"]["reply_gap"]["mean_us"] == pytest.approx(4, abs=0.1)


def chunks(data, count):
    size = len(data) // count + 1
    return {f"logic-1-{n + 1}": data[n * size :][:size] for n in range(count)}


@pytest.mark.parametrize("layout", ["version 1", "one member", "chunks"])
def test_sigrok_layouts(tmp_path, layout):
    data = ports().samples(RATE, b"\x01\x00", b"\x01\x04")
    members = dict(sorted(chunks(data, 12).items())) if layout == "chunks" else {"logic-1": data}
    version = 1 if layout == "version 1" else 2
    path = write_session(tmp_path / "bus.sr", members, unit_size=2, version=version)
    assert_ports(analyze(path))
    assert_ports(analyze("--channel", "d10", "-", stdin=gzip.compress(path.read_bytes())))


def test_raw_samples_from_a_pipe():
    assert_ports(analyze("--sample-rate", "12M", "-", stdin=ports().samples(RATE)))
    assert_ports(analyze("--sample-rate", "12M", "-", stdin=ports().samples(RATE, b"\x20")))


def test_raw_samples_are_read_from_bit_0_unless_told():
    few, many = ports(4).samples(RATE), ports().samples(RATE, b"\2")
    both = bytes(a | b for a, b in zip(few.ljust(len(many), b"\1"), many))
    assert_ports(analyze("--sample-rate", "12M", "-", stdin=both), 4)
    assert_ports(analyze("--sample-rate", "12M", "--channel", "1", "-", stdin=both))


def table(wire, heading, row):
    return heading + "\n" + "".join(row(t, level) + "\n" for t, level in wire.changes(RATE))


def seconds(t, level):
    return f"{t:.9f},{level}"


def microseconds(t, level):
    return f"{t * 1e6:.3f},{level}"


def csv(heading, row=seconds, encoding="utf-8"):
    return lambda wire: table(wire, heading, row).encode(encoding)


TEXTS = {
    "German": csv("Zeit [s];Kanal 0", lambda t, level: f"{t:.9f};{level}".replace(".", ",")),
    "timestamp": csv("Timestamp,RX"),
    "sec": csv("Time (sec),RX"),
    "Greek mu": csv("Time [μs],RX", microseconds),
    "unit below the heading": csv("Time,Channel A\n(us),(V)\n", microseconds),
    "oscilloscope": csv("x-axis,D0\nsecond,", lambda t, level: f"{t - 0.01:+.9E},{level}"),
    "0x": csv("Time[s], Data[Hex]", lambda t, level: f"{t:.9f}, 0x{level}"),
    "empty cells": csv("Time [s],RX;;", lambda *row: seconds(*row) + ";;"),
    "one cell a row": csv('"Time [s],RX"', lambda *row: f'"{seconds(*row)}"'),
    "a bar in a name": csv("Time [s],ポート", encoding="cp932"),
    "a level for a title": csv("1\nTime [s],RX"),
    "numbered": csv("Sample,Time [s],RX", lambda t, level: f"{t * RATE:.0f},{t:.9f},{level}"),
    "vcd": lambda wire: wire.vcd(RATE).encode(),
    "vcd in UTF-16": lambda wire: wire.vcd(RATE).replace("\n", "\r\n").encode("utf-16"),
    "saleae": lambda wire: wire.saleae_csv(RATE).encode(),
    "saleae before its trigger": lambda wire: wire.saleae_csv(RATE, -0.0003).encode(),
    "saleae from a spreadsheet": lambda wire: (
        "Wagen 3;;\n\n" + wire.saleae_csv(RATE).replace(",", ";").replace(".", ",") + ";;\n"
    ).encode("utf-8-sig"),
    "saleae with a row of units and notes": lambda wire: (
        "note,Time [s],Channel 0,Channel 3\n,s,V,V\n"
        + "".join(f"ok,{row}\n" for row in wire.saleae_csv(RATE).splitlines()[1:])
    ).encode(),
    "saleae with units in the cells": lambda wire: re.sub(
        r"(?m)^([0-9.]+),", r"\1 s,", wire.saleae_csv(RATE)
    ).encode(),
    "sigrok csv": lambda wire: wire.sigrok_csv(RATE).encode(),
}


@pytest.mark.parametrize("form", TEXTS)
def test_text_exports(form):
    bus = analyze("-", stdin=TEXTS[form](ports()))
    assert_ports(bus)
    assert bus["sample_rate"] == pytest.approx(RATE, rel=0.01)


def test_an_export_shows_a_low_sample_rate_by_its_edges():
    assert analyze("-", stdin=ports().saleae_csv(3e6).encode())["undersampled"]


def test_time_that_runs_backwards_is_a_gap():
    bus = analyze("-", stdin=2 * ports().vcd(RATE).encode())
    assert (bus["frames"], bus["gaps"]) == ("32", "1")


def test_joined_exports_may_differ_in_identifiers_and_units():
    vcd = ports().vcd(RATE)
    other = vcd.replace("1 $ bus", "1 % bus").replace("$\n", "%\n").replace("x$", "x%")
    micro = table(ports(), "Time [us],RX", microseconds)
    for text in vcd + other, table(ports(), "Time [s],RX", seconds) + micro:
        bus = analyze("-", stdin=text.encode())
        assert (bus["frames"], bus["gaps"], bus["junk_bytes"]) == ("32", "1", "0")
    renamed = (vcd + other.replace("% bus", "% rx")).encode()
    assert "wire 'rx' is not in the first header" in run("analyze", "-", stdin=renamed).stderr


@pytest.mark.parametrize("rest", ["#12", "#", "1", "$comm"])
def test_a_cut_vcd_is_named_and_has_no_gap(rest):
    result = run("analyze", "--json", "-", stdin=(ports().vcd(RATE) + rest).encode())
    (bus,) = json.loads(result.stdout)["buses"]
    assert "cut short" in result.stderr and bus["gaps"] == "0"
    assert_ports(bus)


def test_a_byte_on_each_row_is_a_hex_log():
    frames = bytes.fromhex("DC0101100801495216") * 20
    rows = "".join(f"{22 * n},0x{byte:X}\n" for n, byte in enumerate(frames))
    assert analyze("-", stdin=f"Zeit [us],Wert\n{rows}".encode())["frames"] == "40"


def test_a_bad_row_is_named_and_skipped():
    result = run("analyze", "--json", "-", stdin=(ports().saleae_csv(RATE) + "oops\n").encode())
    assert "'oops'" in result.stderr
    assert_ports(json.loads(result.stdout)["buses"][0])


@pytest.mark.parametrize("baud", [19_200, 187_500, 1_500_000, 12_000_000])
@pytest.mark.parametrize("levels", [(b"\1", b"\0"), (b"\0", b"\1")])
def test_profibus_with_its_rate_and_polarity_found(baud, levels):
    wire = Wire()
    for _ in range(10):
        wire.uart(bytes.fromhex("DC0202"), baud, 40)
        wire.uart(bytes.fromhex("101402495F16"), baud, 25)
        wire.uart(bytes.fromhex("100214001616"), baud, 40)
    bus = analyze("--sample-rate", 8 * baud, "-", stdin=wire.samples(8 * baud, *levels))
    assert (bus["protocol"], bus["timing"]) == ("PROTOCOL_PROFIBUS", "TIMING_EXACT")
    assert (bus["frames"], bus["bit_rate"]) == ("30", baud)
    assert stations(bus)[20]["response"]["mean_us"] == pytest.approx(25e6 / baud, rel=0.01)


def refusal(*args, stdin=b""):
    return run("analyze", *args, status=2, stdin=stdin).stderr


def test_refusals_name_the_cause(tmp_path):
    data = ports().samples(RATE)
    raw = ("--sample-rate", "12M", "-")
    assert "does not change" in refusal(*raw, stdin=bytes(5000))
    assert "'D0', 'D1'" in refusal("--channel", "RX", *raw, stdin=data)
    assert "sample rate" in refusal("--sample-rate", "24M", "-", stdin=data)
    assert "too slow" in refusal("--sample-rate", "2M", "--bus", "mvb", "-", stdin=data)
    assert "$timescale" in refusal("-", stdin=b"$var wire 1 ! a $end $enddefinitions $end #0 1!")
    session = write_session(tmp_path / "bus.sr", {"logic-1": data}, rate="")
    assert "--sample-rate" in refusal(session)
    assert_ports(analyze("--sample-rate", "12M", session))
    assert "cut short" in refusal("-", stdin=session.read_bytes()[:-30])


BAD_TEXTS = {
    "no heading": (csv(""), "a heading such as 'Time [s],Channel 0'"),
    "long title": (csv("title\n" * 400 + "Time [s],RX"), "in the first 150 lines"),
    "two kinds of comma": (
        csv("Time [s],Channel 0", lambda *row: seconds(*row).replace(".", ",")),
        "line 2: '0,000000000' has a decimal comma",
    ),
    "thousands": (
        csv("Time [ns];RX", lambda t, level: f"{t and 1e6 + t * 1e9:,.0f};{level}"),
        "has thousands separators",
    ),
    "volts": (
        csv("TIME,CH1", lambda t, level: f"{t:.9f},{3.3 * level:g}"),
        "do not rise in even steps",
    ),
    "no unit": (csv("Time,RX", microseconds), "The times were read as seconds"),
    "cut header": (lambda wire: wire.vcd(RATE)[:60].encode(), "cut short in its header"),
}


@pytest.mark.parametrize("form", BAD_TEXTS)
def test_bad_exports_are_refused_with_their_own_cause(form):
    text, cause = BAD_TEXTS[form]
    assert cause in refusal("-", stdin=text(ports()))


def test_a_session_that_lacks_a_part_is_read_up_to_it(tmp_path):
    members = {"logic-1-1": ports().samples(RATE), "logic-1-3": ports().samples(RATE)}
    result = run("analyze", "--json", write_session(tmp_path / "bus.sr", members))
    assert "part 2 of the samples is missing" in result.stderr
    assert_ports(json.loads(result.stdout)["buses"][0])


def test_a_session_that_unpacks_past_the_limit_is_refused(tmp_path):
    path = write_session(tmp_path / "bus.sr", {})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("logic-1", bytes(4 << 20))
    assert "1100 times" in refusal(path)


@pytest.mark.parametrize(
    "name, pulse",
    [
        ("v1_es51978.sr", "410.0 µs"),
        ("v2_chunked_polyphonic_pressure.sr", "30.00 µs"),
        ("v2_single_toim4243_10byte_send_snippet.sr", "1.500 µs"),
    ],
)
def test_real_sessions_with_other_traffic_are_read_and_give_no_frames(name, pulse):
    message = refusal(outside(f"recordings/sigrok/{name}"))
    assert "no fieldbus frame" in message and pulse in message
