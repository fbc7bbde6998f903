"""Holds every fast path to the general one, which FIELDTAP_NO_FAST_PATHS forces."""

import gzip
import json
import os
import random
import subprocess
from pathlib import Path

import pytest
from captures import Pcapng, decoded, nanoseconds, pcap
from conftest import FIELDTAP, ROOT, run

CAPTURES = ROOT / "captures"
GENERAL = {"FIELDTAP_NO_FAST_PATHS": "1"}


def both_ways(*args):
    """The status, output and warnings with the fast paths, and without."""
    results = [
        subprocess.run([FIELDTAP, *map(str, args)], capture_output=True, env=os.environ | env)
        for env in ({}, GENERAL)
    ]
    assert results[0].returncode == 0 and results[0].stdout, results[0].stderr
    return [(each.returncode, each.stdout.splitlines(), each.stderr) for each in results]


def assert_same(path, *options):
    for command in ["analyze", "--json"], ["decode"]:
        fast, general = both_ways(*command, path, *options)
        assert fast == general


def troubled(packets):
    """Now and then a packet is damaged, cut, empty, lost or repeated, or the clock jumps."""
    dice, shift = random.Random(1), 0
    for time, data in packets:
        throw = dice.randrange(400)
        shift += {0: 4 * 10**9, 1: -(10**8), 2: -1000}.get(throw, 0) * (dice.random() < 0.3)
        at = dice.randrange(len(data))
        flipped = data[:at] + bytes([data[at] ^ 1 << dice.randrange(8)]) + data[at + 1 :]
        ways = {3: [flipped], 4: [data[:at]], 5: [], 6: [data, data], 7: [data + data], 8: [b""]}
        yield from ((time + shift, each) for each in ways.get(throw, [data]))


def pcapng(packets):
    file = Pcapng().interface(options={9: b"\x09"})
    for index, (time, data) in enumerate(packets):
        file.packet(time, data, options={4: (3).to_bytes(8, "little")} if index == 700 else None)
    return file.data


def spoilt(data):
    """With stretches overwritten, and the end missing."""
    data, dice = bytearray(data[:-7]), random.Random(2)
    for _ in range(20):
        at = dice.randrange(1000, len(data) - 40)
        data[at : at + 12] = dice.randbytes(12)
    return data


@pytest.fixture(scope="module")
def plant():
    frames, _ = decoded(CAPTURES / "profibus-plant.pcapng")
    return [(10**18 + nanoseconds(each), bytes.fromhex(each["hex"])) for each in frames]


@pytest.mark.parametrize("name", ["profibus-plant", "profibus-starved", "mvb-bit-stuffing"])
@pytest.mark.parametrize("change", [bytes, spoilt, gzip.compress])
def test_recordings(tmp_path, name, change):
    (tmp_path / "in").write_bytes(change((CAPTURES / f"{name}.pcapng").read_bytes()))
    assert_same(tmp_path / "in")


@pytest.mark.parametrize("container", [pcap, pcapng])
@pytest.mark.parametrize("trouble, change", [(list, bytes), (troubled, bytes), (troubled, spoilt)])
def test_other_captures(tmp_path, plant, container, trouble, change):
    (tmp_path / "in").write_bytes(change(container(trouble(plant))))
    assert_same(tmp_path / "in", "--baud", "500k")


@pytest.mark.parametrize("name", ["h1-35", "token-bus-symmetric-40"])
def test_other_buses(tmp_path, name):
    faults = ["--fault", "noise,probability=0.01", "--fault", "token-lost,at=0.5s"]
    run(
        "simulate",
        CAPTURES / f"scenarios/{name}.toml",
        "--duration",
        "1s",
        *faults,
        "-o",
        tmp_path / "in.pcapng",
    )
    assert_same(tmp_path / "in.pcapng")


@pytest.mark.parametrize("change", [bytes, spoilt])
def test_samples(tmp_path, change):
    path = tmp_path / "samples.bin"
    scenario = CAPTURES / "mvb-bit-stuffing.toml"
    run("simulate", scenario, "--duration", "100ms", "-o", path, "--sample-rate", "12M")
    path.write_bytes(change(path.read_bytes()))
    assert_same(path, "--sample-rate", "12M")


def test_a_clock_that_has_long_held_and_then_drifts(tmp_path):
    scenario, capture = tmp_path / "clock.toml", tmp_path / "clock.pcapng"
    scenario.write_text(
        'protocol = "profibus"\nbit_rate = 500000\nttr = "20000bit"\ntoken_pass = "400bit"\n'
        '[[station]]\ncount = 2\nqueue = [{ priority = 1, every = "7ms", service = "500bit" }]\n'
    )
    # The shortcut is taken after 2,048 messages.
    drift = ["--fault", "load,factor=1.02,at=18s"]
    run("simulate", scenario, "--duration", "20s", *drift, "-o", capture)
    fast, general = (
        json.loads(b"".join(lines))["buses"][0]["stations"][0]["queues"][0]["wait"]
        for _, lines, _ in both_ways("analyze", "--json", "--ttr", "20000bit", capture)
    )
    assert int(fast.pop("count")) == int(general.pop("count")) > 2500
    # It only approximates the state from which the first few messages after the drift are placed.
    assert fast == pytest.approx(general, rel=1e-4)


def test_checksums_that_are_added_eight_bytes_at_once():
    bodies = [bytes([5, 2, 0x5D]) + random.Random(size).randbytes(size) for size in range(1, 245)]
    frames = [bytes([0x68, len(b), len(b), 0x68, *b, sum(b) % 256, 0x16]) for b in bodies]
    heard, _ = decoded("-", stdin=pcap((10**7 * n, each) for n, each in enumerate(frames)))
    assert [int(frame["number"]) for frame in heard] == list(range(1, 245))


@pytest.mark.skipif(os.cpu_count() < 2, reason="one core gets no second thread")
def test_the_switch_has_an_effect():
    def threads(env):
        command = [FIELDTAP, "analyze", "-"]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=os.environ | env
        ) as process:
            # Far more than a pipe holds, so the analysis has begun when this returns.
            process.stdin.write(3 * (CAPTURES / "profibus-starved.pcapng").read_bytes())
            return len(list(Path(f"/proc/{process.pid}/task").iterdir()))

    assert threads({}) == threads(GENERAL) + 1
