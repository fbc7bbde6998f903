"""The cause and the culprit of PROFIBUS faults, on traffic that `simulate` did not make."""

import json
import re
from random import Random

import pytest
from captures import pcap
from conftest import analyze, outside, run
from serving import config_file

BIT = 2000  # ns, at 500 kbit/s
SLOT = 200
SLAVES = range(3, 11)


def sd2(*body):
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


class Wire:
    """Master 2 polls its slaves, and repeats a request once. `spoil` may change each frame."""

    def __init__(self, seed=1):
        self.random, self.now, self.frames, self.fcb = Random(seed), 1_700_000_000 * 10**9, [], {}

    def put(self, sender, frame, idle, spoil):
        heard = spoil(self, sender, frame)
        if heard:
            self.frames.append((self.now, heard))
            self.now += (11 * len(heard) + idle) * BIT
        return heard == frame

    def poll(self, cycles, spoil=lambda wire, sender, frame: frame):
        for _ in range(cycles):
            for slave in SLAVES:
                self.fcb[slave] = not self.fcb.get(slave)
                request = sd2(slave, 2, 0x7D if self.fcb[slave] else 0x5D, *[1] * slave)
                for _ in range(2):
                    if self.put(2, request, 20, spoil):
                        sent = len(self.frames)
                        if self.put(slave, sd2(2, slave, 8, *[2] * slave), 37, spoil):
                            break
                        if len(self.frames) > sent:
                            continue
                    self.now += (SLOT - 20) * BIT
            self.put(2, bytes([0xDC, 2, 2]), 37, lambda wire, sender, frame: frame)
        return self

    def garble(self, frame):
        at = self.random.randrange(len(frame))
        return frame[:at] + bytes([frame[at] ^ self.random.randrange(1, 256)]) + frame[at + 1 :]

    def write(self, folder, form="pcap"):
        path = folder / f"wire.{form}"
        if form == "pcap":
            path.write_bytes(pcap(self.frames, nano=True))
        else:
            path.write_text("".join(frame.hex(" ") + "\n" for _, frame in self.frames))
        return path

    def findings(self, folder, form="pcap"):
        return outlines(analyze(self.write(folder, form), "--baud", "500k"))


def outlines(bus):
    return [
        (each["kind"].removeprefix("FINDING_KIND_"), each.get("stations", []))
        for each in bus.get("findings", [])
        if each["severity"] != "SEVERITY_INFO"
    ]


def noise(chance, senders=None):
    def spoil(wire, sender, frame):
        hit = (senders is None or sender in senders) and wire.random.random() < chance
        return wire.garble(frame) if hit else frame

    return spoil


def junk_for(station):
    def spoil(wire, sender, frame):
        hit = sender == station and wire.random.random() < 0.2
        return bytes([0xFF, 0x00, 0xF8, 0x80] * 3) if hit else frame

    return spoil


def absent(stations):
    return lambda wire, sender, frame: b"" if sender in stations else frame


def clock(wire, sender, frame):
    return wire.garble(frame) if wire.now % 70_000_000 < 700_000 else frame


@pytest.mark.parametrize("form", ["pcap", "txt"])
@pytest.mark.parametrize(
    "spoil, right",
    [
        (noise(0.02), ("LINE_NOISE", [])),
        (noise(0.15, {5}), ("DAMAGE_BY_SENDER", [5])),
        (noise(0.15, {8, 9, 10}), ("DAMAGE_BY_SENDER", [8, 9, 10])),
        (noise(0.05, {2}), ("DAMAGE_BY_SENDER", [2])),
        (junk_for(6), ("DAMAGE_BY_SENDER", [6])),
        (noise(0.9, {7}), ("DUPLICATE_ADDRESS", [7])),
    ],
)
def test_damage_is_charged_by_turn_with_or_without_stamps(tmp_path, form, spoil, right):
    assert Wire().poll(3).poll(150, spoil).poll(1).findings(tmp_path, form) == [right]


def test_damage_on_a_clock_blames_nobody(tmp_path):
    bus = analyze(Wire().poll(150, clock).write(tmp_path), "--baud", "500k")
    assert outlines(bus) == [("PERIODIC_INTERFERENCE", [])]
    assert re.search(r"a clock of (69\.9|70\.0)\d ms", bus["findings"][0]["text"])


@pytest.mark.parametrize("form", ["pcap", "txt"])
def test_a_segment_and_a_loose_connector_are_two_findings(tmp_path, form):
    wire = Wire().poll(10).poll(10, absent({7, 8, 9}))
    for _ in range(4):
        wire.poll(10).poll(2, absent({4}))
    right = [("SEGMENT_LOST", [7, 8, 9]), ("INTERMITTENT_STATION", [4])]
    assert wire.poll(10).findings(tmp_path, form) == right


def test_old_noise_does_not_hide_a_new_culprit(tmp_path):
    wire = Wire().poll(900, noise(0.1)).poll(400).poll(200, noise(0.2, {5})).poll(1)
    assert wire.findings(tmp_path) == [("DAMAGE_BY_SENDER", [5]), ("LINE_NOISE", [])]


def test_one_damaged_frame_is_a_note(tmp_path):
    once = iter([True])

    def spoil(wire, sender, frame):
        return frame[:-2] + b"\0\x16" if sender == 5 and next(once, False) else frame

    bus = analyze(Wire().poll(50).poll(50, spoil).write(tmp_path), "--baud", "500k")
    assert [(each["kind"], each["severity"]) for each in bus["findings"]] == [
        ("FINDING_KIND_LINE_NOISE", "SEVERITY_INFO")
    ]


def test_bursts_are_events_and_decode_finds_their_retries(tmp_path):
    path = Wire().poll(5).poll(50, noise(0.3, {5})).poll(1).write(tmp_path)
    bus = analyze(path, "--baud", "500k")
    events = {each["kind"].removeprefix("EVENT_KIND_"): each for each in bus["events"]}
    assert sorted(events) == ["DAMAGE_BURST", "DAMAGE_COUNTED", "RETRIES_COUNTED", "RETRY_BURST"]
    assert all(each["station"] == 5 and each["time"] for each in events.values())
    lines = run("decode", path, "--retries", "--json").stdout.splitlines()
    retries = [json.loads(line) for line in lines]
    assert {(each["destination"], each["fields"]["retry"]) for each in retries} == {(5, 1)}
    assert len(retries) == int(events["RETRIES_COUNTED"]["count"]) > 5


def test_the_recording_of_a_burst_is_kept(serve, tmp_path):
    path = Wire().poll(300).poll(10, noise(0.3, {3, 4, 5})).poll(300).write(tmp_path)
    bus = {"name": "line", "replay": path, "speed": "max", "baud": "500k"}
    recording = {"directory": tmp_path / "disk", "keep_before": "300ms", "keep_after": "300ms"}
    serve("--config", config_file(tmp_path, [bus], recording=recording)).wait_until_finished()
    kept, whole = analyze(*(tmp_path / "disk" / "kept").iterdir()), analyze(path)
    assert kept["evidence"]["damage"] == whole["evidence"]["damage"]
    assert int(kept["frames"]) < int(whole["frames"]) / 4


@pytest.mark.parametrize(
    "name, right",
    [
        ("tool-unplugged", []),
        ("duplicate-slave", [("DUPLICATE_ADDRESS", [5])]),
        ("duplicate-master", [("DUPLICATE_ADDRESS", [1])]),
        ("slot-mismatch", [("BUS_PARAMETERS_DIFFER", [1])]),
        ("token-sitter", [("TOKEN_HELD", [1])]),
        ("segment-drop", [("SEGMENT_LOST", list(range(13, 23)))]),
        ("emc-bursts", [("PERIODIC_INTERFERENCE", [])]),
        ("slow-slave", [("SLOT_TIME_TOO_SHORT", [5])]),
    ],
)
def test_plants_of_another_generator(name, right):
    assert outlines(analyze(outside(f"cases/plants/{name}.pcapng.gz"))) == right
