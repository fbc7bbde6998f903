"""What other tools write of the bytes and telegrams that they decoded gives the bus's frames."""

import json
import shutil
import subprocess
from datetime import datetime, timedelta

import pytest
from captures import brief, decoded, frames_of, profibus_traffic
from conftest import analyze, outside, run, stations

CHARACTER_NS = 22_000
EVERY_BYTE = [
    bytes([0x68, 131, 131, 0x68, 7, 1, 0x44, *data, (76 + sum(data)) % 256, 0x16])
    for data in (range(128), range(128, 256))
]
TIMED = [(0, EVERY_BYTE[0]), (3_100_000, EVERY_BYTE[1]), *profibus_traffic(3, 6_300_000)]
TIMED = [(time + 100_000, frame) for time, frame in TIMED]
UNTIMED = [(None, frame) for _, frame in TIMED]
CHARACTERS = [(t + CHARACTER_NS * i, byte) for t, f in TIMED for i, byte in enumerate(f)]
# The second character of the third frame, which is a token.
MARKED_AT = TIMED[2][0] + CHARACTER_NS
NOON, NOON_NS = datetime(2024, 3, 9, 12), 1_709_985_600 * 10**9

LOGIC_1 = "Time [s],Value,Parity Error,Framing Error\n"
LOGIC_2 = 'name,type,start_time,duration,"data","error"\n'
SEARCH = "Time [s], Analyzer Name, Decoded Protocol Result\n"


def marked(frames):
    return [*frames[:2], "damaged symbol", *frames[3:]]


def rows(row, head="", mark="", characters=CHARACTERS):
    lines = (row(t / 1e9, byte, mark if t == MARKED_AT else "") for t, byte in characters)
    return (head + "\n".join(lines) + "\n").encode()


def saleae_ascii(byte):
    special = {9: r"\t", 10: r"\n", 13: r"\r", 32: "' '", 44: "COMMA"}
    return special.get(byte, chr(byte) if 32 < byte < 127 else f"'{byte}'")


def escaped(byte):
    return chr(byte) if 32 <= byte < 127 or byte in b"\r\n" else f"\\x{byte:02X}"


RADIXES = {
    "hex": "0x{:02X}".format,
    "decimal": str,
    "binary": lambda byte: f"0b  {byte >> 4:04b}  {byte & 15:04b}",
    "ASCII": saleae_ascii,
    "ASCII and hex": lambda byte: f"{saleae_ascii(byte)} (0x{byte:02X})",
}


@pytest.mark.parametrize("radix", RADIXES)
def test_saleae_in_each_radix(radix):
    spell = RADIXES[radix]
    for row, head, mark in [
        (lambda t, b, mark: f"{t:.15f},{spell(b)},{mark},", LOGIC_1, "Error"),
        (lambda t, b, mark: f"{t:.15f},{spell(b)},,{mark}", LOGIC_1, "Error"),
        (lambda t, b, mark: f"{t:.15f},Async Serial,{spell(b)}{mark}", SEARCH, " (parity error)"),
    ]:
        assert frames_of(rows(row, head, mark)) == marked(TIMED)


@pytest.mark.parametrize("spell", ["0x{:02X}".format, str, lambda byte: f'"{escaped(byte)}"'])
def test_logic_2(spell):
    text = rows(lambda t, b, e: f'"A","data",{t},2.1e-05,{spell(b)},{e}', LOGIC_2, '"framing"')
    assert frames_of(text) == marked(TIMED)


def test_logic_2_with_dates_and_the_rate_from_its_characters():
    def row(time, byte, _):
        return f'"A","data",{NOON + timedelta(seconds=time):%FT%T.%f}000+00:00,2e-05,{byte:#04x}'

    text = rows(row, LOGIC_2)
    assert frames_of(text) == [(time + NOON_NS, frame) for time, frame in TIMED]
    assert analyze("-", stdin=text)["bit_rate"] == 500_000


def test_saved_by_a_german_spreadsheet():
    text = rows(lambda t, b, e: f"{t:.6f};{b};{e};".replace(".", ","), "", "Error")
    text = "Anlage 3\n\n" + LOGIC_1.replace(",", ";") + text.decode() + ";;;\n"
    assert frames_of(text.replace("\n", "\r\n").encode("utf-16")) == marked(TIMED)


def analyzers(*named):
    every = sorted((time, name, byte) for name, characters in named for time, byte in characters)
    return (
        LOGIC_2 + "".join(f'"{n}","data",{t / 1e9},0,{b:#04x},\n' for t, n, b in every)
    ).encode()


def test_an_analyzer_of_something_else_is_passed_over():
    text = analyzers(("DP", CHARACTERS), ("Console", [(t + 9, 65) for t, _ in CHARACTERS]))
    assert frames_of(text, warning="passed over 'Console'") == TIMED
    assert frames_of(text, "--channel", "dp") == TIMED
    refusal = run("analyze", "-", "--channel", "x", stdin=text, status=2).stderr
    assert "one of 'Console', 'DP'" in refusal


def test_two_buses_are_reported_apart():
    text = analyzers(("A", CHARACTERS), ("B", [(t + 5000, byte) for t, byte in CHARACTERS]))
    buses = json.loads(run("analyze", "--json", "-", stdin=text).stdout)["buses"]
    assert [(bus["name"], int(bus["frames"])) for bus in buses] == [("A", 17), ("B", 17)]


def test_a_decoder_that_begins_late_in_the_file():
    once = "".join(f"uart-1: {byte:02X}\n" for _, byte in CHARACTERS)
    text = 60 * once + once.replace("-1", "-2")
    buses = json.loads(run("analyze", "--json", "-", stdin=text.encode()).stdout)["buses"]
    assert [int(bus["frames"]) for bus in buses] == [60 * 17, 17]


def test_the_two_sides_of_a_transceiver_are_one_bus():
    acks = [(time, 0xE5) for time, frame in TIMED if frame == b"\xe5"]
    text = analyzers(("TX", acks), ("RX", [each for each in CHARACTERS if each not in acks]))
    assert frames_of(text) == TIMED


def test_a_decoder_set_to_no_parity_does_not_blame_the_cable():
    text = rows(lambda t, b, _: f"{t:.6f},{b},,{'' if b.bit_count() % 2 else 'Error'}", LOGIC_1)
    assert frames_of(text, warning="even parity") == TIMED


def test_a_value_that_cannot_be_read_is_a_gap_and_no_damage():
    text = rows(lambda t, b, e: f"{t:.6f},{e or hex(b)},,", LOGIC_1, "#REF!")
    frames = frames_of(text, warning="line 277: '#REF!' does not fit")
    assert frames == [*TIMED[:2], "junk", "gap dropped", "junk", *TIMED[3:]]
    text = rows(lambda t, b, e: f"{e or t},{b},,", LOGIC_1, "n/a")
    assert frames_of(text, warning="line 277") == frames


def test_an_endless_line_is_passed_over():
    text = rows(lambda t, b, _: f"{t:.6f},{b},,", LOGIC_1) + b"0," * 10**6
    assert frames_of(text, warning="does not fit") == TIMED


def pulseview(time, byte, mark):
    at = round(time * 4e6)
    lines = [f"{at}-{at + 8} UART: RX: Start bit", f"{at + 8}-{at + 72} UART: RX: {byte:02X}"]
    lines += [f"{at + 8 * i}-{at + 8 * i + 8} UART: RX bits: {byte >> i - 1 & 1}" for i in (1, 2)]
    lines += [f"{at + 80}-{at + 88} UART: RX: Stop bit"]
    return "\n".join(lines + [f"{at + 80}-{at + 88} UART: RX warnings: {mark}"] * bool(mark))


def test_pulseview():
    text = rows(pulseview, mark="Frame error")
    assert frames_of(text, "--sample-rate", "4M") == marked(TIMED)
    assert frames_of(text, "--baud", "500k") == marked(TIMED)
    assert frames_of(text, warning="give --sample-rate or --baud") == marked(UNTIMED)


@pytest.mark.skipif(not shutil.which("sigrok-cli"), reason="sigrok-cli is not installed")
@pytest.mark.parametrize(
    "radix, option",
    [
        ("hex", "--protocol-decoder-samplenum"),
        ("dec", ""),
        ("ascii", ""),
        ("oct", "-A uart=rx-data:rx-parity-err"),
        ("bin", ""),
    ],
)
def test_what_sigrok_cli_really_prints(tmp_path, radix, option):
    levels = bytearray([1]) * (CHARACTERS[-1][0] // 250 + 200)
    for time, byte in CHARACTERS:
        parity = (byte.bit_count() + (time == MARKED_AT)) % 2
        bits = [0, *(byte >> i & 1 for i in range(8)), parity]
        levels[time // 250 : time // 250 + 80] = bytes(bit for bit in bits for _ in range(8))
    levels[TIMED[1][0] // 250 - 100] = 0  # a spike, which is a frame error without a byte
    (tmp_path / "raw").write_bytes(levels)
    command = ["sigrok-cli", "-I", "binary:samplerate=4000000", "-i", tmp_path / "raw"]
    command += ["-P", f"uart:rx=0:baudrate=500000:parity=even:format={radix}", *option.split()]
    text = subprocess.run(command, capture_output=True, check=True).stdout
    assert frames_of(text, "--baud", "500k") == marked(TIMED if radix == "hex" else UNTIMED)


def test_a_hex_log_that_names_a_uart_is_still_one():
    text = "".join(f"uart-1: {frame.hex(' ')}\n" for _, frame in TIMED[2:])
    assert frames_of(text.encode()) == UNTIMED[2:]


SLOW = [(time * 50 // 10**6 * 10**6, frame) for time, frame in TIMED]
BOOT = """ets Jun  8 2016 00:22:57
load:0x3fff0030,len:7104
I (1) heap_init: At 3FFAE6E0 len 00001920 (6 KiB): DRAM
I (2) wifi:mode : sta (24:0a:c4:12:34:56)
"""


def dump(frame, line, width=16):
    for at in range(0, len(frame), width):
        part = frame[at : at + width]
        pairs = f"{part[:8].hex(' ')}  {part[8:].hex(' ')}"
        yield line(at, pairs, "".join(chr(b) if 32 <= b < 127 else "." for b in part))


DEVICE_LOGS = {
    "ESP-IDF": lambda ms, f: [f"\x1b[0;32mI ({ms}) DE: {f.hex(' ')}\x1b[0m", f"W ({ms}) heat: 23"],
    "ESP-IDF buffer": lambda ms, f: dump(f, lambda at, pairs, _: f"D ({ms}) pb: {pairs} "),
    "ESP-IDF dump": lambda ms, f: dump(
        f, lambda at, pairs, text: f"I ({ms}) pb: 0x{0x3FFB4280 + at:x}   {pairs:48}  |{text}|"
    ),
    "ESP-IDF clock": lambda ms, f: [f"I (00:00:00.{ms:03}) pb: got {len(f)} bytes: {f.hex()}"],
    "Arduino": lambda ms, f: [f"[{ms:6}][I][main.cpp:42] loop(): {f.hex(' ')}"],
    "Zephyr": lambda ms, f: [
        f"[00:00:00.{ms:03},000] <inf> pb: frame",
        *dump(f, lambda at, pairs, text: f"          {pairs:48} |{text}"),
    ],
    "kernel": lambda ms, f: dump(
        f, lambda at, pairs, text: f"[{ms / 1e3:12.6f}] rx: {at:08x}: {pairs:48}  {text}"
    ),
    "label first": lambda ms, f: [f"RX [{ms} ms] {f.hex(' ')}"],
}


@pytest.mark.parametrize("name", DEVICE_LOGS)
def test_device_logs(name):
    lines = [line for time, f in SLOW for line in DEVICE_LOGS[name](time // 10**6, f)]
    text = BOOT * name.startswith("ESP-IDF") * ("clock" not in name) + "\n".join(lines)
    assert frames_of(text.encode()) == SLOW


def test_a_whole_number_in_brackets_is_milliseconds_unless_microseconds_fit():
    text = "".join(f"[{time // 10**6}] {frame.hex(' ')}\n" for time, frame in SLOW)
    assert frames_of(text.encode(), warning="read as milliseconds") == SLOW
    text = "".join(f"[{time // 1000}] {frame.hex(' ')}\n" for time, frame in TIMED)
    assert frames_of(text.encode()) == TIMED


# Microseconds, sender and bytes. Device 2 does not answer, and the last reply is damaged.
WIRE = [
    (1020, "M", "1101f8"),
    (1046, "S", "0000015a57"),
    (1229, "M", "f0025d"),
    (1301, "M", "f001c8"),
    (1327, "S", "438078"),
    (2083, "M", "2202f2"),
    (2109, "S", "0000025a025a025a91"),
    (3020, "M", "1101f8"),
    (3046, "S", "0100015a57"),
]
WIRE_FRAMES = [(us * 1000, "master" if by == "M" else "slave", body) for us, by, body in WIRE[:-1]]


def wire_frames(text, warning=""):
    frames, warnings = decoded("-", stdin=text.encode())
    assert warning in warnings if warning else warnings == ""
    assert brief(frames.pop()) == "damaged checksum"
    return [(brief(frame)[0], frame["kind"], frame["hex"][2:].lower()) for frame in frames]


@pytest.mark.parametrize("line", ["{us} {by} {hex}", "{s:.6f},{hex}", "{s:.6f} s {name}: {hex}"])
def test_mvb_frames_a_line(line):
    names = {"M": "master", "S": "slave"}
    text = "\n".join(
        line.format(us=us, s=us / 1e6, by=by, name=names[by], hex=bytes.fromhex(body).hex(" "))
        for us, by, body in WIRE
    )
    assert wire_frames(text) == WIRE_FRAMES


def test_mvb_frames_without_times_or_labels():
    frames = wire_frames("\n".join(body for _, _, body in WIRE))
    assert frames == [(None, kind, body) for _, kind, body in WIRE_FRAMES]


def test_mvb_times_that_no_bus_could_have_are_not_used():
    frames = wire_frames("\n".join(f"{24 * us} {by} {body}" for us, by, body in WIRE), "not used")
    assert frames == [(None, kind, body) for _, kind, body in WIRE_FRAMES]


def test_mvbparse_gives_no_reply_gap():
    text = "".join(f"\n{us / 1e6},{body}," if by == "M" else body for us, by, body in WIRE)
    assert wire_frames(text) == WIRE_FRAMES
    assert "reply_gap" not in json.dumps(analyze("-", stdin=text.encode())["mvb"])


VELOG = """Dump #,Address (hex),Last Update - TimeSinceStart (us),Data (hex),FCode (dec),\
Updates (dec),2024-03-09 12:00:00
0,50,5000900,0102,0,60
0,6af,5000100,58585858,1,530
1,50,6000900,0103,0,60
1,6af,6000100,1.2E+5,1,530
"""


def test_velog_gives_values_and_no_periods():
    frames, warnings = decoded("-", stdin=VELOG.encode())
    replies = [(f["fields"]["port"], f["fields"]["data"]) for f in frames if f["kind"] == "slave"]
    assert replies == [(0x6AF, "58585858"), (0x50, "0102"), (0x50, "0103")]
    assert "no periods" in warnings and "line 5" in warnings
    assert analyze("-", stdin=VELOG.encode())["timing"] == "TIMING_NONE"


def test_ci4rail_example():
    text = """Started stream
dt=0 addr=000123, kProcessData32Bit, data=01 02 03 04 ,
time="2024-03-09T12:00:00Z" level=error msg="No slave frame has been received to a master frame"
dt=288 addr=000011, kDeviceStatus,
ERRO[0002] one or more telegrams are lost
dt=877 addr=000456, kProcessData16Bit, data=aa bb ,
"""
    frames, warnings = decoded("-", stdin=text.encode())
    assert [f["kind"] for f in frames] == ["master", "slave", "master", "gap", "master", "slave"]
    assert brief(frames[5])[0] - brief(frames[1])[0] == 1_165_000 and warnings == ""
    assert frames[5]["fields"] == {"port": 0x456, "data": "AABB"}
    assert decoded("-", stdin=text.replace(",", ";").encode()) == (frames, "")


@pytest.mark.parametrize(
    "text, cause",
    [
        ("E7 9E F8 DC FE 98 E6 80 78\n", "check the baud rate and the polarity"),
        ("01 03 00 00 00 0A C5 CD\n" * 30, "240 bytes make no frame of any bus; nor is it"),
        (LOGIC_1 + "0.1,H,,\n0.2,i,,\n", "no PROFIBUS frame as hex, decimal, ASCII"),
        ("10,20,30,40,50,60\n", "make no frame of any bus"),
        (LOGIC_2, "holds no bytes"),
        (VELOG.splitlines()[0], "no readable telegram"),
    ],
)
def test_text_without_a_frame_is_refused(text, cause):
    result = run("analyze", "-", stdin=text.encode(), status=2)
    assert cause in result.stderr and result.stdout == "" and result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    "name, frames",
    [
        ("dp/esp-log.txt", 18),
        ("dp/saleae2.csv", 3),
        ("dp/sigrok-cli.txt", 3),
        ("mvb/frames-a-line.txt", 80),
        ("mvb/mvbparse-telegrams.csv", 80),
        ("mvb/velog.csv", 60),
        ("mvb/stream-example.txt", 60),
    ],
)
def test_cases(name, frames):
    bus = analyze(outside(f"cases/{name}"))
    assert (int(bus["frames"]), bus["damaged_frames"], bus["junk_bytes"]) == (frames, "0", "0")


def test_a_parity_mark_is_charged_to_its_sender():
    bus = analyze(outside("cases/dp/saleae-parity.csv"))
    assert (bus["damaged_frames"], stations(bus)[8]["damaged_frames"]) == ("1", "1")
