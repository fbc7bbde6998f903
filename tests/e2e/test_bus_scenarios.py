"""The papers' H1 and token-bus scenarios, put on the wire and measured with no help."""

import json

import pytest
from conftest import ROOT, analyze, run

SCENARIOS = ROOT / "captures" / "scenarios"
EXPECTED = json.loads((SCENARIOS / "expected.json").read_text())
# Long enough that chance moves the slowest queue's mean wait by a few percent at most.
SECONDS = {
    "h1-20": 200,
    "h1-35": 400,
    "h1-50": 200,
    "token-bus-symmetric-20": 30,
    "token-bus-symmetric-40": 30,
    "token-bus-symmetric-60": 100,
    "token-bus-symmetric-70": 60,
    "token-bus-asymmetric-40": 60,
    "token-bus-asymmetric-60": 100,
}


@pytest.mark.parametrize("name", SECONDS)
def test_rotation_and_waits_match_the_reference(tmp_path, name):
    capture = tmp_path / "bus.pcapng"
    run("simulate", SCENARIOS / f"{name}.toml", "--duration", f"{SECONDS[name]}s", "-o", capture)
    stations = analyze(capture)["stations"]
    capture.unlink()
    reference = EXPECTED[f"{name}.toml"]["simulation"]

    for station in stations:
        rotation = station["rotation"]["mean_us"]
        assert rotation == pytest.approx(reference["rotation_mean_us"], rel=0.03)
    for priority, expected in enumerate(reference["priorities"]):
        queues = [q for station in stations for q in station["queues"] if q["priority"] == priority]
        assert {queue["state"] for queue in queues} == {
            "QUEUE_STATE_QUEUED" if expected["stable"] else "QUEUE_STATE_SATURATED"
        }
        if expected["stable"]:
            waits = [(int(queue["wait"]["count"]), queue["wait"]["mean_us"]) for queue in queues]
            mean = sum(count * wait for count, wait in waits) / sum(count for count, _ in waits)
            assert mean == pytest.approx(expected["wait_mean_us"], rel=0.08)
