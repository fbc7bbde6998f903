"""The quality of each sender's signal, from logic samples."""

import pytest
from conftest import analyze, outside, run
from senders import Bus, Transmitter

START = "1970-01-01T00:00:00Z"
FAST = Transmitter(fast=0.01)
LONG = Transmitter(stretch=200e-9)


def sampled(bus, rate=24e6, sampler_fast=0.0, inverted=False):
    levels = (b"\0", b"\1") if inverted else (b"\1", b"\0")
    samples = bus.samples(rate * (1 + sampler_fast), *levels)
    return analyze("--sample-rate", f"{rate:.0f}", "-", stdin=samples)


def signals(report):
    senders = report["stations"] + report["ports"]
    return {each["address"]: each["signal"] for each in senders if "signal" in each}


def marginal(report):
    found = [each for each in report["findings"] if "SIGNAL_MARGINAL" in each["kind"]]
    return [address for each in found for address in each["stations"] + each["ports"]]


@pytest.mark.parametrize("inverted", [False, True])
@pytest.mark.parametrize("sampler_fast", [0, 0.004])
@pytest.mark.parametrize("kind", ["profibus", "train"])
def test_clock_and_distortion_to_a_tenth(kind, sampler_fast, inverted):
    fast, long = (3, 5) if kind == "profibus" else (0x101, 0x311)
    bus = getattr(Bus({fast: FAST, long: LONG}), kind)(20)
    report = sampled(bus, sampler_fast=sampler_fast, inverted=inverted)
    assert marginal(report) == [fast, long]
    assert report["signal"]["sampler_error_ppm"] == pytest.approx(sampler_fast * 1e6, abs=200)
    assert len(signals(report)) == (4 if kind == "profibus" else 5)
    for address, signal in signals(report).items():
        assert signal["clock_error_ppm"] == pytest.approx(1e4 * (address == fast), abs=300)
        assert signal["distortion_ns"] == pytest.approx(200 * (address == long), abs=15)
        assert signal["jitter_ns"] < 15 and "amplitude_v" not in signal
    assert signals(report)[long]["margin"] == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("culprit", [2, 3])
def test_of_two_senders_the_sound_one_is_the_measure(culprit):
    report = sampled(Bus({culprit: Transmitter(fast=-0.01)}).profibus(20, [3]), 20e6, 1e-4)
    assert marginal(report) == [culprit]
    assert signals(report)[culprit]["clock_error_ppm"] == pytest.approx(-1e4, rel=0.03)


def test_a_device_with_most_of_the_ports_is_not_the_measure():
    ports = range(0x100, 0x105)
    report = sampled(Bus({each: FAST for each in [17, *ports]}).train(10, ports))
    assert marginal(report) == [17, *ports]


def test_a_slave_that_only_acknowledges():
    report = sampled(Bus({3: FAST}).profibus(300, [3, 4], acknowledging=[3, 4]))
    assert marginal(report) == [3]
    assert signals(report)[3]["clock_error_ppm"] == pytest.approx(1e4, rel=0.1)


def test_jitter_and_glitches():
    bus = Bus({3: Transmitter(jitter=200e-9), 5: Transmitter(glitch=True)}, baud=500e3)
    report = sampled(bus.profibus(30), 8e6)
    assert marginal(report) == [3, 5]
    assert signals(report)[3]["jitter_ns"] == pytest.approx(200, rel=0.1)
    assert signals(report)[5]["glitches"] == signals(report)[5]["frames"]


def test_pauses_between_characters_are_no_slow_clock():
    report = sampled(Bus({4: Transmitter(pause=1)}).profibus(20))
    assert marginal(report) == [] and abs(signals(report)[4]["clock_error_ppm"]) < 500


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("rate", [6e6, 7e6, 10e6, 12e6, 24e6])
def test_the_samplers_step_blames_no_one(rate, on_grid):
    small = {3: Transmitter(fast=8e-5, stretch=8e-9), 0x101: Transmitter(fast=-8e-5, jitter=3e-9)}
    buses = [Bus(small, grid=on_grid and rate) for _ in range(2)]
    for bus in buses[0].profibus(40, acknowledging=[3, 4]), buses[1].train(20):
        report = sampled(bus, rate)
        assert marginal(report) == [] and len(signals(report)) >= 4


def test_too_low_a_sample_rate_gives_no_figures():
    report = sampled(Bus({3: FAST}).profibus(10), 4e6)
    assert signals(report) == {} and "signal" in [each["figure"] for each in report["absent"]]


def test_a_master_that_gives_no_status_is_measured_without_an_address():
    report = sampled(Bus({1: LONG}).train(10, statuses=False))
    assert report["signal"]["master"]["distortion_ns"] == pytest.approx(200, rel=0.1)
    assert "the master has high pulses" in report["findings"][0]["text"]


def test_the_text_and_a_recording_have_the_figures(tmp_path):
    samples, recording = tmp_path / "bus.bin", tmp_path / "bus.pcapng"
    samples.write_bytes(Bus({4: LONG}).profibus(10).samples(24e6))
    run("convert", "--sample-rate", "24M", samples, recording)
    assert signals(analyze(recording)) == signals(analyze("--sample-rate", "24M", samples))
    row = next(row for row in run("analyze", recording).stdout.split("\n") if "MARGINAL" in row)
    assert row.split()[:3] == ["station", "4", "MARGINAL"]
    assert float(row.split()[7]) == pytest.approx(200, rel=0.1)


def ageing_bus(minutes, baud=19200):
    """Each minute, station 4's high pulses grow by a tenth of a bit."""
    bus = Bus(baud=baud)
    for minute in range(minutes):
        bus.senders[4] = Transmitter(stretch=minute / 10 / baud)
        for second in range(60):
            bus.now = 60 * minute + second + 0.1
            bus.profibus(1)
    return bus


def test_the_history_and_prometheus_show_a_station_that_gets_worse(serve, tmp_path):
    (tmp_path / "bus.vcd").write_text(ageing_bus(4).vcd(1e6))
    options = ["--speed", "max", "--name", "line", "--history", tmp_path / "history"]
    daemon = serve("--replay", tmp_path / "bus.vcd", *options).wait_until_finished()
    minutes = daemon.get("periods", start=START)["periods"]
    stretches = [signals(each)[4]["distortion_ns"] * 19200e-9 for each in minutes]
    assert stretches == pytest.approx([0, 0.1, 0.2, 0.3], abs=0.005)
    assert [marginal(each) for each in minutes] == [[], [], [4], [4]]

    whole = signals(daemon.bus())
    lately = whole[4]["recent"]["distortion_ns"]
    assert lately > 1.5 * whole[4]["distortion_ns"]
    for address, merged in signals(daemon.bus(start=START)).items():
        del whole[address]["recent"]
        assert merged.pop("sums") == pytest.approx(whole[address].pop("sums"))
        assert merged == pytest.approx(whole[address])
    metric = 'fieldtap_station_signal_distortion_seconds{bus="line",station="4"} '
    value = daemon.request("/metrics").body.decode().split(metric)[1].split()[0]
    assert float(value) == pytest.approx(lately / 1e9)


@pytest.mark.parametrize(
    "path",
    ["recordings/mvb/pd_24MHz.sr"]
    + [f"cases/mvb/{name}.sr" for name in ("healthy", "repeater", "marginal-edges", "handover")],
)
def test_sound_trains_get_figures_and_no_warning(path):
    report = analyze(outside(path))
    assert report["health"] == "SEVERITY_INFO" and len(signals(report)) >= 3
    assert all(abs(signal["clock_error_ppm"]) < 3000 for signal in signals(report).values())
