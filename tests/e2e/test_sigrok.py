"""`serve --sigrok`, with a stand-in that plays samples and with sigrok's own demo device."""

import json
import signal
import subprocess
import sys
import time
from datetime import datetime
from pathlib import Path

import pytest
from conftest import analyze, run, stations
from serving import Faults, config_file, rotation, wait_for

RATE = ("--sample-rate", "1M")


def render(frames, bit_samples=1e6 / 93750, seconds=0.6):
    """The frames again and again, as samples in bit 0."""
    bits = [1] * 100
    while len(bits) * bit_samples < seconds * 1e6:
        for frame in frames:
            for byte in frame:
                data = [byte >> bit & 1 for bit in range(8)]
                bits += [0, *data, sum(data) % 2, 1]
            bits += [1] * 40
    return b"".join(
        bytes([bit]) * (round((i + 1) * bit_samples) - round(i * bit_samples))
        for i, bit in enumerate(bits)
    )


class Analyzer:
    def __init__(self, folder):
        self.samples, self.log = folder / "samples.bin", folder / "starts"
        self.samples.write_bytes(render(rotation(0) + rotation(1)))
        self.program = folder / "sigrok-cli"
        script = Path(__file__).with_name("sigrok_stand_in.py").read_text()
        self.program.write_text(f"#!{sys.executable}\n{script}")
        self.program.chmod(0o755)

    def env(self, then):
        names = {"PATH": self.program.parent, "SAMPLES": self.samples, "STARTS": self.log}
        return {"THEN": then, **{name: str(path) for name, path in names.items()}}

    def starts(self):
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        return [json.loads(line) for line in lines]


@pytest.fixture
def analyzer(tmp_path):
    return Analyzer(tmp_path)


def seconds(stamp):
    return datetime.fromisoformat(stamp[:19] + "+00:00").timestamp()


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().split()[2] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def test_samples_get_exact_stamps_and_todays_date(serve, analyzer):
    expected, began = analyze(analyzer.samples, *RATE), time.time()
    # No shell sees the driver.
    driver = "fx2lafw:conn=1.4 $(false);"
    daemon = serve("--sigrok", driver, *RATE, env=analyzer.env("idle"))
    daemon.wait_for_frames(int(expected["frames"]))
    bus = daemon.bus()
    assert (bus["frames"], bus["timing"]) == (expected["frames"], "TIMING_EXACT")
    assert stations(bus)[2]["rotation"] == stations(expected)[2]["rotation"]
    assert began - 2 < seconds(bus["start"]) < time.time()
    (start,) = analyzer.starts()
    assert start["arguments"] == ["-d", driver, "-c", "samplerate=1000000"] + (
        "-C D0,D1,D2,D3,D4,D5,D6,D7 --continuous -O binary".split()
    )
    assert start["files"] == 5, "three standard ones, its log, and the listing"
    assert daemon.stop() == 0
    assert not is_running(start["id"])


def test_an_overrun_is_a_gap_and_not_an_end(serve, analyzer, tmp_path):
    each = int(analyze(analyzer.samples, *RATE)["frames"])
    daemon = serve(
        "--sigrok", "fx2lafw", *RATE, "--record", tmp_path / "ring", env=analyzer.env("end")
    )
    daemon.wait_for_log(r"ended with status 0 after 6\d\d.\d ms of samples, as after an overrun")
    daemon.wait_for_frames(2 * each)
    assert daemon.event_kinds().count("SOURCE_RESUMED") >= 1
    assert daemon.stop() == 0
    lines = run("decode", *sorted(tmp_path.glob("ring/*.pcapng"))).stdout.splitlines()
    assert next(i for i, line in enumerate(lines) if "disconnected" in line) == each


def test_a_stalled_child_is_replaced_and_none_outlives_kill_9(serve, analyzer):
    daemon = serve("--sigrok", "fx2lafw", *RATE, env=analyzer.env("stall"))
    daemon.wait_for_log("has stalled, with no samples for 3 s")
    wait_for(lambda: "SOURCE_RESUMED" in daemon.event_kinds(), "the second start")
    first, second = analyzer.starts()[:2]
    assert not is_running(first["id"])
    # It then writes no more, and cannot notice that its pipes close.
    wait_for(lambda: analyzer.log.with_suffix(f".{second['id']}").exists(), "the second stall")
    daemon.stop(signal.SIGKILL)
    wait_for(lambda: not is_running(second["id"]), "the child's end")


@pytest.mark.parametrize("line_b", ["working", "dead"])
def test_two_channels_are_a_dual_bus(serve, analyzer, tmp_path, line_b):
    frames = int(analyze(analyzer.samples, *RATE)["frames"])
    high = 0b1010 if line_b == "working" else 0b0010
    analyzer.samples.write_bytes(analyzer.samples.read_bytes().replace(b"\1", bytes([high])))
    keys = dict(sigrok="fx2lafw", sample_rate="1M", dual="mirrored", channel="D1", channel_b=3)
    daemon = serve("-c", config_file(tmp_path, [dict(name="car", **keys)]), env=analyzer.env("end"))
    daemon.wait_for_log("ended with status 0")
    daemon.wait_for_frames(frames)
    wait_for(lambda: int(daemon.bus()["frames"]) >= frames, "the frames to be paired")
    a, b = (int(side["frames"]) for side in daemon.bus()["redundancy"]["sides"])
    assert a >= frames and b == (a if line_b == "working" else 0)
    assert abs(seconds(daemon.bus()["start"]) - time.time()) < 60


def test_a_clock_that_is_set_is_followed_after_a_gap(serve, analyzer, tmp_path):
    faults = Faults(tmp_path)
    env = {**analyzer.env("repeat"), **faults.env}
    daemon = serve("--sigrok", "fx2lafw", *RATE, "--record", tmp_path / "ring", env=env)
    daemon.wait_for_frames(1)
    with faults.on("ahead"):
        wait_for(lambda: seconds(daemon.bus()["end"]) > time.time() + 3500, "the new time")
        assert stations(daemon.bus())[2]["rotation"]["max_us"] < 20_000
        assert daemon.stop() == 0
    assert run("decode", *tmp_path.glob("ring/*.pcapng")).stdout.count("clock") == 1
    assert len(analyzer.starts()) == 1


def test_sigroks_own_device_keeps_running_without_a_terminal(serve):
    daemon = serve("--sigrok", "demo:analog_channels=0", "--sample-rate", "200k")
    daemon.wait_for_log("no fieldbus frame was found")
    wait_for(lambda: int(daemon.bus()["junk_bytes"]) >= 10, "a second of noise")
    assert abs(seconds(daemon.bus()["end"]) - time.time()) < 60
    assert daemon.bus_status()["state"] == "SOURCE_STATE_LISTENING"
    assert "SOURCE_LOST" not in daemon.event_kinds()


def test_sigroks_own_error_is_the_status(serve):
    daemon = serve("--sigrok", "fx3")
    wait_for(lambda: "Driver fx3 not found" in daemon.bus_status()["error"], "the error")
    assert "'sigrok-cli -L' lists the drivers" in daemon.bus_status()["error"]
    assert daemon.request("/healthz").status == 503


def test_a_child_that_keeps_failing_is_one_event_and_tried_ever_less_often(serve, analyzer):
    analyzer.samples.write_bytes(b"")
    began = time.monotonic()
    daemon = serve("--sigrok", "fx2lafw", env=analyzer.env("end"))
    wait_for(lambda: len(analyzer.starts()) >= 4, "four starts")
    assert time.monotonic() - began > 0.25 + 0.5 + 1
    assert daemon.event_kinds() == ["SOURCE_LOST"]
    assert "samplerate=12000000" in analyzer.starts()[0]["arguments"]


def test_a_missing_or_broken_program_is_named(serve, analyzer):
    analyzer.program.chmod(0o644)
    daemon = serve("--sigrok", "fx2lafw", env=analyzer.env("end"))
    daemon.wait_for_log("sudo apt install sigrok-cli")
    analyzer.program.write_text("no program")
    analyzer.program.chmod(0o755)
    wait_for(lambda: "exec format error" in daemon.bus_status()["error"], "the error")


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--channel D9", "has no channel 'D9'; use one of 'D0'"),
        ("--bus mvb --sample-rate 1M", "too slow for MVB"),
        ("--dual mirrored", "give a channel for each side"),
        ("--dual mirrored --channel D1 --channel-b 1", "both sides have the same channel"),
        ("--channel 0 --channel-b 1", "only a dual bus has a side B"),
    ],
)
def test_wrong_usage(flags, message):
    assert (
        message in run("serve", "--check", "--sigrok", "fx2lafw", *flags.split(), status=2).stderr
    )


def test_two_buses_cannot_share_an_analyzer(tmp_path):
    config = config_file(tmp_path, [dict(name=name, sigrok="fx2lafw") for name in "ab"])
    assert "has the same source" in run("serve", "--check", "-c", config, status=2).stderr


def test_piped_samples_get_todays_date_and_a_files_do_not(serve, analyzer):
    expected = analyze(analyzer.samples, *RATE)
    with subprocess.Popen(["cat", analyzer.samples], stdout=subprocess.PIPE) as cat:
        bus = serve("--replay", "-", *RATE, stdin=cat.stdout).wait_until_finished().bus()
    assert abs(seconds(bus["start"]) - time.time()) < 60
    assert stations(bus)[2]["rotation"] == stations(expected)[2]["rotation"]
    with open(analyzer.samples, "rb") as file:
        bus = serve("--replay", "-", *RATE, stdin=file).wait_until_finished().bus()
    assert bus["start"] == expected["start"]
