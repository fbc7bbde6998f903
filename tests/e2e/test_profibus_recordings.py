"""Traffic that others recorded or generated, against the figures of a reference decoder."""

import json
import random
import subprocess
from collections import Counter

import pytest
from conftest import FIELDTAP, analyze, outside, run, stations

TIMED = [f"profirust_{load}_500k.{form}" for load in ("steady", "late") for form in ("log", "pcap")]
ALL = TIMED + [
    "profirust_steady_500k.bin",
    "profirust_late_500k.bin",
    "pblog_steady_16ms_batches.pcapng",
    "pyprofibus_1slave.pcap",
    "et200s_startup.txt",
    "plant_excerpt.txt",
]


def recording(name):
    expected = json.loads(outside("recordings/profibus/expected.json").read_text())
    return outside(f"recordings/profibus/{name}"), expected[name]


@pytest.mark.parametrize("name", ALL)
def test_counts(name):
    path, expected = recording(name)
    bus = analyze(path)
    assert int(bus["frames"]) == expected["frames"]
    assert int(bus["frame_bytes"]) == expected["bytes"]
    assert (bus["damaged_frames"], bus["junk_bytes"]) == ("0", "0")
    assert int(bus["replies_without_request"]) == expected["replies_without_request"]
    heard = {str(address): station for address, station in stations(bus).items()}
    sent = {a: int(s["frames"]) for a, s in heard.items() if s["frames"] != "0"}
    assert sent == expected["frames_by_source"]
    assert {a: f"{s['ident']:04X}" for a, s in heard.items() if "ident" in s} == expected[
        "ident_numbers"
    ]
    assert sum(int(s["token_repeats"]) for s in heard.values()) == expected["token_repeats"]
    assert all(s["retries"] == s["unanswered"] == "0" and s["present"] for s in heard.values())


@pytest.mark.parametrize("name", ALL)
def test_frames(name):
    path, expected = recording(name)
    frames = [json.loads(line) for line in run("decode", "--json", path).stdout.splitlines()]
    delimiters = {"10": "SD1", "68": "SD2", "A2": "SD3", "DC": "SD4", "E5": "SC"}
    requests = [f for f in frames if f["kind"] == "request"]
    assert Counter(delimiters[f["hex"][:2]] for f in frames) == +Counter(expected["by_delimiter"])
    codes = Counter(f"{f['fields']['fc']:02X}" for f in frames if "fc" in f["fields"])
    assert codes == expected["function_codes"]
    saps = Counter(str(f["fields"]["dsap"]) for f in requests if "dsap" in f["fields"])
    assert saps == expected["request_dsaps"]
    assert sorted({f["destination"] for f in requests}) == expected["request_destinations"]
    tokens = Counter(f"{f['source']}>{f['destination']}" for f in frames if f["kind"] == "token")
    assert tokens == expected["token_frames"]


@pytest.mark.parametrize("name", TIMED)
def test_settled_rotation_and_response_delays(name):
    path, expected = recording(name)

    settled = stations(analyze(path, "--from", "100ms"))
    for address, want in expected["token_rotation_us_after_100ms"].items():
        got = settled[int(address)]["rotation"]
        assert (int(got["count"]), got["min_us"], got["max_us"]) == (
            want["n"],
            want["min"],
            want["max"],
        )
        assert got["mean_us"] == pytest.approx(want["mean"], abs=0.001)
    bus = analyze(path)
    assert (bus["timing"], bus["bit_rate"], bus["ring"]) == ("TIMING_EXACT", 500_000, [2, 5, 9])
    assert bus["listened_us"] == expected["first_to_last_us"]
    for address, want in expected["response_delay_bits"].items():
        got = stations(bus)[int(address)]["response"]
        assert (int(got["count"]), got["min_us"], got["max_us"]) == (
            want["n"],
            2 * want["min"],
            2 * want["max"],
        )
    # The claim pair is the one rotation that the reference counts and we do not.
    rotation = stations(bus)[2]["rotation"]
    assert int(rotation["count"]) == expected["token_rotation_us"]["2"]["n"] - 1
    assert rotation["min_us"] > 134


@pytest.mark.parametrize(
    "load, ttr, verdict",
    [
        ("steady", "20000bit", "AGREES"),
        ("late", "2000bit", "AGREES"),
        ("steady", "256bit", "DEPARTS"),
    ],
)
def test_rotation_bound(load, ttr, verdict):
    path, _ = recording(f"profirust_{load}_500k.pcap")
    comparisons = analyze(path, "--ttr", ttr)["comparisons"]
    bounds = {c["station"]: c["verdict"] for c in comparisons if c["quantity"] == "max_rotation"}
    assert bounds == dict.fromkeys([2, 5, 9], f"VERDICT_{verdict}")


def test_too_few_batches_give_the_mean_and_no_more():
    path, _ = recording("pblog_steady_16ms_batches.pcapng")
    bus = analyze(path, "--ttr", "20000bit", "--from", "100ms", "--to", "350ms")
    assert bus["timing"] == "TIMING_BATCHED" and "too few" in bus["timing_note"]
    assert stations(bus)[2]["rotation"].keys() == {"count", "mean_us"}
    assert stations(bus)[2]["rotation"]["mean_us"] == pytest.approx(6030, rel=0.05)
    assert not any("response" in station for station in bus["stations"])
    assert "response" in [absence["figure"] for absence in bus["absent"]]
    assert {c["verdict"] for c in bus["comparisons"]} == {"VERDICT_INCONCLUSIVE"}


def test_host_stamps_are_not_called_exact():
    bus = analyze(recording("pyprofibus_1slave.pcap")[0])
    assert bus["timing"] == "TIMING_BATCHED"
    assert "response" not in stations(bus)[8]


def test_plant_lists_its_slaves():
    path, expected = recording("plant_excerpt.txt")
    bus = analyze(path)
    polled = [a for a, station in stations(bus).items() if station["requests"] != "0"]
    assert polled == expected["request_destinations"]
    assert bus["timing"] == "TIMING_NONE"
    assert "\n17 slaves\n" in run("analyze", path, "--all").stdout


def test_bit_errors_invent_no_station_and_lose_no_byte():
    path, expected = recording("profirust_steady_500k.bin")
    data = bytearray(path.read_bytes())
    rng = random.Random(1)
    for at in rng.sample(range(2000, len(data)), 300):
        data[at] ^= 1 << rng.randrange(8)
    bus = analyze("-", stdin=bytes(data))
    assert sorted(map(str, stations(bus))) == sorted(expected["frames_by_source"])
    assert sum(int(bus[f"{kind}_bytes"]) for kind in ("frame", "damaged", "junk")) == len(data)
    assert int(bus["frames"]) >= expected["frames"] - 330
    assert not [e for e in bus["events"] if e["kind"].endswith("_LOST")]


def test_memory_does_not_grow_with_the_input(tmp_path):
    cycle = bytes.fromhex(
        "DC0101 6804046807015D55BA16 68040468010708AABA16 6804046807017D55DA16 68040468010708AABA16"
    )

    def peak_kib(cycles):
        path = tmp_path / "long.bin"
        with path.open("wb") as out:
            for _ in range(cycles // 1000):
                out.write(cycle * 1000)
        command = ["/usr/bin/time", "-f", "%M", FIELDTAP, "analyze", path]
        return int(subprocess.run(command, capture_output=True, check=True).stderr)

    assert peak_kib(600_000) < peak_kib(60_000) + 4096
