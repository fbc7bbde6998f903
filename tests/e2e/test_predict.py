"""predict and tune, against figures from a separate implementation."""

import csv
import json

import pytest
from conftest import ROOT, run

SCENARIOS = ROOT / "captures" / "scenarios"
EXPECTED = json.loads((SCENARIOS / "expected.json").read_text())


def predict(name, *args):
    return json.loads(run("predict", SCENARIOS / name, "--json", *args).stdout)


def check(prediction, expected, means, spreads):
    rotation = prediction["rotation"]
    assert rotation["mean_us"] == pytest.approx(expected["rotation_mean_us"], rel=means)
    if "rotation_sd_us" in expected:
        assert rotation["sd_us"] == pytest.approx(expected["rotation_sd_us"], rel=spreads)
    for queue, wanted in zip(prediction["priorities"], expected["priorities"], strict=True):
        assert queue["stable"] == wanted["stable"]
        if not wanted["stable"]:
            assert "wait" not in queue
            continue
        assert queue["wait"]["mean_us"] == pytest.approx(wanted["wait_mean_us"], rel=means)
        if "wait_sd_us" in wanted:
            assert queue["wait"]["sd_us"] == pytest.approx(wanted["wait_sd_us"], rel=spreads)
        if "miss_probability" in wanted:
            slack = 1e-4 if prediction["model"] == "simulation" else 0
            assert queue["miss_probability"] == pytest.approx(
                wanted["miss_probability"], rel=spreads, abs=slack
            )


@pytest.mark.parametrize("name", EXPECTED)
def test_every_model_matches_the_reference(name):
    predictions = predict(name, "--steps", "12M")["predictions"]
    assert predictions[0]["model"] == "simulation"
    by_model = {prediction["model"]: prediction for prediction in predictions}
    for model, expected in EXPECTED[name].items():
        check(by_model[model], expected, *((0.05, 0.1) if model == "simulation" else (0.01, 0.01)))


def test_text_says_starvation_in_words():
    text = run("predict", SCENARIOS / "profibus-starved.toml", "--steps", "500k").stdout
    assert "Priority 1 starves at stations 1-4" in text
    assert "rely on simulation" in text


def test_a_distribution_agrees_with_its_mean():
    forecast = predict("h1-20.toml", "--steps", "200k", "--distributions")
    for prediction in forecast["predictions"]:
        rotation = prediction["rotation"]
        bins = zip(rotation["distribution"]["bins"], rotation["distribution"]["shares"])
        mean_ns = sum((64.5 + i % 64) * 2 ** (i // 64 - 1) * share for i, share in bins)
        assert mean_ns / 1e3 == pytest.approx(rotation["mean_us"], rel=0.01)


def test_mvb_shows_both_arbitrations():
    predictions = predict("mvb-16-devices.toml", "--steps", "500k")["predictions"]
    assert [p["model"] for p in predictions] == ["simulation", "event-polling", "bit-stuffing"]
    assert predictions[1]["arbitration"]["most_us"] == pytest.approx(258.8)
    assert predictions[2]["arbitration"]["per_message_us"] == pytest.approx(9.33, abs=0.05)


def test_a_sweep_gives_the_papers_curve_as_csv():
    path = SCENARIOS / "token-bus-symmetric-20.toml"
    text = run(
        "predict", path, "--sweep=load=0.2:0.6:0.2", "--model=timer-priority", "--csv"
    ).stdout
    rows = [row for row in csv.DictReader(text.splitlines()) if row["priority"] == "1"]
    assert [row["load"] for row in rows] == ["0.2", "0.4", "0.6"]
    assert [float(row["wait_sd_us"]) for row in rows] == pytest.approx([846, 1952, 6930], rel=0.01)


def test_tune_writes_a_scenario_that_predict_confirms(tmp_path):
    tuned = tmp_path / "tuned.toml"
    path = SCENARIOS / "token-bus-symmetric-70.toml"
    result = run("tune", path, "--json", "-o", tuned, "--steps", "20M")
    assert "tuning:" in result.stderr
    tuning = json.loads(result.stdout)
    assert not tuning["before"]["priorities"][1]["stable"]
    again = predict(tuned, "--steps", "2M", "--seed", "5")["predictions"][0]["priorities"]
    assert again[1]["stable"]
    after = tuning["after"]["priorities"][0]["wait"]["mean_us"]
    assert again[0]["wait"]["mean_us"] == pytest.approx(after, rel=0.05)


def test_bad_input_gets_one_line(tmp_path):
    text = (SCENARIOS / "h1-20.toml").read_text().replace("deadline", "dedline")
    error = run("predict", "-", stdin=text.encode(), status=2).stderr
    assert error.count("\n") == 1
    assert "standard input, line 9" in error and "did you mean 'deadline'" in error
    assert "no such file" in run("tune", tmp_path / "none.toml", status=2).stderr


@pytest.mark.parametrize(
    "rate, service, warning",
    [
        ("500.000", "1ms", "line 2: bit_rate: the point is read as a decimal point"),
        ("500000", "1.500bit", "line 6: service: the point in '1.500bit'"),
        ('"1.500M"', "1.500ms", None),
    ],
)
def test_a_point_that_may_mark_thousands_gets_a_warning(rate, service, warning):
    text = f"""protocol = "profibus"
        bit_rate = {rate}
        ttr = "20000bit"
        token_pass = "200bit"
        [[station]]
        queue = [{{ rate = "1/s", service = "{service}" }}]"""
    warnings = run("predict", "-", "--steps", "10k", stdin=text.encode()).stderr
    assert warning in warnings if warning else warnings == ""
