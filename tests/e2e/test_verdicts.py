"""Waits, the fitted scenario and verdicts, from the command line and from the daemon."""

import json

import grpc
import pytest
from conftest import ROOT, analyze, outside, run, stations

DESIGN = """
protocol = "profibus"
bit_rate = 500000
ttr = "20000bit"
token_pass = "200bit"

[[station]]
count = 3
queue = [
  { priority = 0, rate = "60/s", service = "700bit" },
  { priority = 1, rate = "30/s", service = "1500bit" },
]
"""
TTR = ("--ttr", "20000bit")


@pytest.fixture
def design(tmp_path):
    path = tmp_path / "design.toml"
    path.write_text(DESIGN)
    return path


def simulate(scenario, folder, *args, duration="30s"):
    path = folder / "trace.pcapng"
    run("simulate", scenario, "-o", path, "--duration", duration, *args)
    return path


def departures(bus):
    return [each for each in bus["comparisons"] if each["verdict"] == "VERDICT_DEPARTS"]


def test_each_queue_has_a_labelled_wait_within_its_bounds(design, tmp_path):
    bus = analyze(simulate(design, tmp_path))
    forecast = json.loads(run("predict", design, "--json", "--steps", "1M").stdout)
    expected = forecast["predictions"][0]["priorities"]
    for queue, predicted in zip(stations(bus)[2]["queues"], expected, strict=True):
        assert queue["wait_basis"] == "BASIS_INFERRED"
        assert queue["arrivals"] == "ARRIVAL_PATTERN_POISSON"
        assert queue["wait_lower_us"] < queue["wait"]["mean_us"] < queue["wait_upper_us"]
        assert queue["wait"]["mean_us"] == pytest.approx(predicted["wait"]["mean_us"], rel=0.15)
    assert departures(bus) == []


def test_the_fitted_scenario_feeds_predict_and_tune(design, tmp_path):
    trace, fitted = simulate(design, tmp_path), tmp_path / "fitted.toml"
    bus = analyze(trace, *TTR, "--fit", fitted)
    assert fitted.read_text() == bus["fit"]["scenario"]
    forecast = json.loads(run("predict", fitted, "--json", "--steps", "1M").stdout)
    assert forecast["load"] == pytest.approx(3 * (60 * 1.4e-3 + 30 * 3e-3), rel=0.05)
    search = ("--json", "--common", "--steps", "4M", "--deadline", "6ms")
    from_capture = json.loads(run("tune", trace, *TTR, *search).stdout)
    from_file = json.loads(run("tune", fitted, *search).stdout)
    assert from_capture["settings"] == from_file["settings"]
    assert from_capture["settings"][0]["after_us"] < 40_000


def test_fail_on_sets_the_exit_status(design, tmp_path):
    trace = simulate(design, tmp_path, "--fault", "load,station=2,at=0s,factor=1.2")
    run("analyze", trace, *TTR, "--fail-on", "departure,fault")
    run("analyze", trace, "--scenario", design)
    failed = run("analyze", trace, "--scenario", design, "--fail-on", "departure", status=1)
    assert "Master 2's" in failed.stderr and "DEPARTS" in failed.stdout
    run("analyze", ROOT / "captures/profibus-plant.pcapng", *TTR, "--fail-on", "fault", status=1)
    assert "use departure" in run("analyze", trace, "--fail-on", "smoke", status=2).stderr


def test_a_starved_bus_gets_a_recommended_ttr(tmp_path):
    trace = simulate(ROOT / "captures/scenarios/profibus-starved.toml", tmp_path, duration="60s")
    bus = analyze(trace)
    assert {each["station"] for each in departures(bus)} == {1, 2, 3, 4}
    assert stations(bus)[1]["queues"][1]["state"] == "QUEUE_STATE_SATURATED"
    assert "wait" not in stations(bus)[1]["queues"][1]
    interval = bus["estimated_ttr"]["interval_us"]
    assert interval["low"] <= 6000 <= interval["high"]
    assert bus["recommended_ttr"]["ttr_bits"] > 12_000
    assert bus["recommended_ttr"]["text"] in [finding["text"] for finding in bus["findings"]]


def test_what_cannot_be_fitted_or_compared_is_refused(design, tmp_path):
    mvb = ROOT / "captures/mvb-event-polling.pcapng"
    assert "is for PROFIBUS" in run("analyze", mvb, "--scenario", design, status=2).stderr
    brief = simulate(design, tmp_path, duration="5ms")
    assert "too few" in run("analyze", brief, "--fit", tmp_path / "fit.toml", status=2).stderr
    assert "too few" in run("tune", brief, status=2).stderr
    assert "overwrite" in run("analyze", brief, "--fit", brief, status=2).stderr


@pytest.mark.parametrize(
    "name, ttr",
    [
        ("profirust_steady_500k.pcap", "20000bit"),
        ("profirust_late_500k.pcap", "2000bit"),
        ("pblog_steady_16ms_batches.pcapng", "20000bit"),
    ],
)
def test_healthy_recordings_do_not_depart(name, ttr):
    path = outside("recordings/profibus/" + name)
    for bus in analyze(path), analyze(path, "--ttr", ttr):
        assert departures(bus) == []
        assert ("recommended_ttr" in bus) == ("late" in name)
        if "late" in name:
            interval = bus["estimated_ttr"]["interval_us"]
            assert interval["low"] <= 4000 <= interval["high"]
        for master in 2, 5, 9:
            polls = stations(bus)[master]["queues"][0]
            assert polls["state"] == "QUEUE_STATE_CYCLIC" and "wait" not in polls


def test_the_daemon_raises_one_event_and_answers_what_if(serve, design, tmp_path):
    fault = "load,station=2,at=20s,factor=1.5"
    trace = simulate(design, tmp_path, "--fault", fault, duration="70s")
    daemon = serve("--replay", trace, "--speed", "max", "--scenario", design, *TTR)
    daemon.wait_until_finished()
    events = [entry["event"] for entry in daemon.get("events", limit=1000)["events"]]
    raised = [event for event in events if event["kind"] == "EVENT_KIND_DEPARTURE"]
    assert {event["station"] for event in raised if "station" in event} == {2}
    assert len([event for event in raised if "high-priority" in event["text"]]) == 1

    assert "[[station]]" in daemon.get("scenario")["fit"]["scenario"]
    low = daemon.get("predict", ttr="500bit")["forecast"]["predictions"][0]["priorities"][1]
    assert not low["stable"]
    assert daemon.call("Predict", scenario=DESIGN).forecast.load == pytest.approx(0.522)
    tuned = daemon.call("Tune", common=True, deadline="6ms", max_steps=4_000_000).tuning
    assert tuned.settings[0].after_us < 40_000

    assert daemon.request("/api/v1/predict?ttr=soon").status == 400
    with pytest.raises(grpc.RpcError) as refusal:
        daemon.call("Tune", max_steps=10**12)
    assert refusal.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_a_backlog_that_has_not_ended_withholds_the_wait():
    # Its ended backlogs give 9 ms, but with the last one the true mean is 105 ms.
    bus = analyze(ROOT / "captures/profibus-plant.pcapng", "--ttr", "20000bit")
    low = stations(bus)[2]["queues"][1]
    assert "wait" not in low and "wait_upper_us" not in low
    assert "backlog that has not ended" in low["note"]
