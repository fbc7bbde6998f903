"""DP plants from capture to prediction: the fit, `predict`, `tune` and the advice."""

import json

import pytest
from conftest import ROOT, analyze, outside, run, stations

PLANT = """
protocol = "profibus"
bit_rate = "1.5M"
ttr = "30000bit"
reply_delay = ["11bit", "41bit"]

[[master]]
address = 2
gap_factor = 0
slave = [{ address = 3, count = 10, inputs = 8, outputs = 4, watchdog = "20ms" }]
"""
# Ten times 30 characters, 26 bits of delay and 37 idle, and a token of 70 bits.
CYCLE_US = (10 * (330 + 26 + 37) + 70) / 1.5
BRIEF = ("--steps", "100k")


@pytest.fixture
def plant(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLANT)
    return path


def case(name):
    return outside(f"cases/plants/{name}.pcapng.gz")


def predict(*args):
    return json.loads(run("predict", "--json", *BRIEF, *args).stdout)


def updates(forecast, model=0):
    slaves = forecast["predictions"][model]["slaves"]
    return {int(slave["address"]): slave["update_interval"] for slave in slaves}


def kinds(bus):
    return {each["kind"].removeprefix("FINDING_KIND_"): each for each in bus.get("findings", [])}


def test_predict_leads_with_the_cycle_and_the_limits(plant):
    lines = run("predict", plant, *BRIEF, "--deadline", "2.5ms").stdout.splitlines()
    assert lines[0] == "PROFIBUS at 1.5 Mbit/s, 1 master and 10 slaves"
    assert lines[2].startswith("  - Master 2 updates its 10 slaves every 2.67")
    assert "Deadlines are missed at slaves 3-12" in lines[4]
    assert "Watchdogs hold" in lines[5]
    assert (
        run("predict", plant, *BRIEF, "--csv").stdout.splitlines()[1].startswith("simulation,2,3,")
    )


def test_slaves_are_added_and_the_rate_is_changed_by_a_flag(plant):
    more = updates(predict(plant, "--add-slaves", "5:16/0"))
    assert list(more) == list(range(3, 18))
    assert more[17]["mean_us"] == pytest.approx(CYCLE_US + 5 * (341 + 63) / 1.5, rel=0.005)
    faster = predict(plant, "--baud", "12M")
    assert [each["model"] for each in faster["predictions"]][1:] == [
        "delays-in-bits",
        "delays-in-time",
    ]
    for model, delay in (1, 26), (2, 8 * 26):
        cycle = (10 * (330 + delay + 76) + 33 + 76) / 12
        assert updates(faster, model)[3]["mean_us"] == pytest.approx(cycle, rel=0.005)
    assert updates(faster)[3]["max_us"] == updates(faster, 2)[3]["max_us"]
    assert "addresses for 115 more" in run("predict", plant, "--add-slaves", 116, status=2).stderr
    assert "10:16/8" in run("predict", plant, "--add-slaves", "5:16", status=2).stderr
    h1 = ROOT / "captures/scenarios/h1-35.toml"
    assert "only PROFIBUS" in run("predict", h1, "--baud", "12M", status=2).stderr


def test_the_daemon_answers_what_if_for_a_plant(serve, plant, tmp_path):
    trace = tmp_path / "plant.pcapng"
    run("simulate", plant, "-o", trace, "--duration", "0.5s")
    daemon = serve("--replay", trace, "--speed", "max")
    daemon.wait_until_finished()
    forecast = daemon.get("predict", ttr="2000bit", add_slaves="2", max_steps=50_000)["forecast"]
    assert len(updates(forecast)) == 12
    assert "The TTR cuts" in forecast["findings"][0]
    tuning = daemon.get("tune", deadline="2ms", max_steps=1_000_000)["tuning"]
    assert not tuning["goal_met"]
    assert tuning["advice"][0]["bit_rate"] == 3_000_000


def test_the_plant_sample_blames_the_master_that_overstays():
    for ttr in (), ("--ttr", "20000bit"):
        bus = analyze(ROOT / "captures/profibus-plant.pcapng", *ttr)
        found = kinds(bus)
        assert found["OVERSTAY"]["stations"] == [3]
        assert not found.keys() & {"STARVATION", "TTR_TOO_SHORT", "TTR_ADVICE", "DEPARTURE"}


@pytest.mark.parametrize(
    "name, ttr",
    [
        ("tune-meets-deadline", "29453bit"),
        ("own-fit-departs", None),
        ("advice-100ms", "4726bit"),
        ("equidistant-fit", None),
        ("deadline-min-interval", "29168bit"),
    ],
)
def test_a_healthy_case_is_predicted_by_its_own_fit(name, ttr, tmp_path):
    fitted, flags = tmp_path / "fit.toml", ("--ttr", ttr) if ttr else ()
    bus = analyze(case(name), *flags, "--fit", fitted)
    assert ("estimated_ttr" in bus) == (name == "advice-100ms")
    run("analyze", case(name), "--scenario", fitted, "--fail-on", "warning,departure")
    predicted = updates(predict(fitted))
    assert list(predicted) == [3, 4, 5, 6, 7]
    for address, update in predicted.items():
        measured = stations(bus)[address]["update_interval"]
        assert update["mean_us"] == pytest.approx(measured["mean_us"], rel=0.01)
        assert measured["max_us"] <= update["max_us"] < 2.5 * measured["max_us"]


def test_tune_does_not_call_deadlines_met_that_the_capture_misses():
    flags = ("--ttr", "29453bit", "--deadline", "5.5ms", "--common", "--steps", "1M", "--json")
    tuning = json.loads(run("tune", case("tune-meets-deadline"), *flags).stdout)
    assert "Deadlines are missed at slaves 3-7" in tuning["findings"][1]
    assert tuning["before"]["slaves"][0]["longest_simulated_us"] > 6420
    assert not tuning["goal_met"] or tuning["after"]["slaves"][0]["longest_simulated_us"] < 5500


def test_cut_lists_are_reported_with_the_true_updates():
    found = kinds(analyze(case("advice-100ms"), "--ttr", "4726bit"))
    assert found["TTR_TOO_SHORT"]["stations"] == [2]
    assert "every 2.56" in found["TTR_TOO_SHORT"]["text"] and "TTR_ADVICE" not in found


def test_the_worst_case_covers_a_master_that_is_not_ours():
    bus = analyze(outside("recordings/profibus/profirust_late_500k.pcap"))
    for slave in bus["fit"]["prediction"]["slaves"]:
        measured = stations(bus)[int(slave["address"])]["update_interval"]
        assert measured["max_us"] <= slave["update_interval"]["max_us"]
    assert "as rough" in bus["fit"]["notes"][-1]


def test_sixty_slaves_are_cyclic(tmp_path):
    scenario, trace = outside("cases/plants/sixty-slaves.toml"), tmp_path / "sixty.pcapng"
    run("simulate", scenario, "-o", trace, "--duration", "1s")
    (polls,) = stations(analyze(trace, "--ttr", "60000bit"))[2]["queues"]
    assert polls["state"] == "QUEUE_STATE_CYCLIC" and "wait" not in polls
    assert polls["update_interval"]["mean_us"] == pytest.approx(22_200, rel=0.005)
    assert updates(predict(scenario))[62]["mean_us"] == pytest.approx(22_200, rel=0.005)
