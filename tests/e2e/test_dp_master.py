"""Our DP master against an independent generator's, and the sample plant."""

import pytest
from conftest import ROOT, analyze, outside, run, stations

PLANT = """protocol = "profibus"
bit_rate = "{rate}"
ttr = "{ttr}bit"
jitter = "3bit"
ack_delay = ["20bit", "30bit"]
start_up = false
[[master]]
address = 2
slave = [
  {{ inputs = 32, outputs = 32, reply_delay = ["11bit", "14bit"] }},
  {{ inputs = 5, reply_delay = ["{slow}bit", "{slowest}bit"] }},
  {{ inputs = 32, outputs = 32, reply_delay = ["12bit", "15bit"] }},
  {{ inputs = 16, outputs = 8, reply_delay = ["{middle}bit", "{slow}bit"] }},
  {{ inputs = 2, outputs = 2, reply_delay = ["13bit", "16bit"] }},
]
{more}
"""
USUAL = dict(rate="1.5M", ttr=29453, middle=59, slow=69, slowest=86, more="")
PANEL = """[[master]]
address = 1
[[master.panel]]
to = 2
every = "102ms"
offset = "2ms"
burst = 3
request = 43
reply = [100, 210]
processing = ["7ms", "9ms"]"""
# Half a second holds one or two sweeps of the GAP, wherever they fall. So these allow 2 %.
CASES = {
    "deadline-ignored": {},
    "tune-meets-deadline": dict(more=PANEL),
    "advice-100ms": dict(ttr=4726, more=PANEL),
    "equidistant-fit": dict(more='cycle = "10ms"'),
    "deadline-min-interval": dict(
        rate="500k", ttr=29168, middle=25, slow=30, slowest=37, more='min_slave_interval = "10ms"'
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_updates_are_those_of_an_independent_generator(case, tmp_path):
    theirs = stations(analyze(outside(f"cases/plants/{case}.pcapng.gz")))
    scenario = PLANT.format(**USUAL | CASES[case]).encode()
    run("simulate", "-", "--duration", "2s", "-o", tmp_path / "ours.pcapng", stdin=scenario)
    ours = stations(analyze(tmp_path / "ours.pcapng"))
    for slave in range(3, 8):
        mine, other = ours[slave]["update_interval"], theirs[slave]["update_interval"]
        assert mine["mean_us"] == pytest.approx(other["mean_us"], rel=0.02)
        assert mine["p99_us"] == pytest.approx(other["p99_us"], rel=0.1)


def test_the_sample_plant_is_healthy_and_shows_its_watchdogs(tmp_path):
    sample = ROOT / "captures/scenarios/profibus-dp-plant.toml"
    run("simulate", sample, "--duration", "2s", "-o", tmp_path / "plant.pcapng")
    bus = analyze(tmp_path / "plant.pcapng")
    assert [each for each in bus.get("findings", []) if each["severity"] != "SEVERITY_INFO"] == []
    assert sorted(stations(bus)) == list(range(1, 63))
    assert stations(bus)[62]["dp"]["watchdog_us"] == 100_000
