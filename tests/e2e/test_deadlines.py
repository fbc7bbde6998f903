"""Deadlines, watchdogs and bus parameters of a DP plant, and the answer that leads the report."""

import pytest
from captures import pcap
from conftest import ROOT, analyze, outside, run, stations

BIT = 2000  # ns, at 500 kbit/s
CYCLE_US = 3 * 299 * 2 + 140  # of three slaves and a token


class Plant:
    """Master 2 and its slaves, written from the frame formats alone."""

    def __init__(self, slaves=(3, 4, 5), start=1_700_000_000):
        self.slaves, self.now, self.frames, self.fcb = slaves, start * 10**9, [], {}

    def put(self, frame, idle=37):
        self.frames.append((self.now, bytes(frame)))
        self.now += (11 * len(frame) + idle) * BIT

    def sd2(self, *body, idle=37):
        self.put([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16], idle)

    def function(self, slave):
        self.fcb[slave] = not self.fcb.get(slave)
        return 0x7D if self.fcb[slave] else 0x5D

    def start_up(self, watchdog_tens):
        for slave in self.slaves:
            prm = [0x88 if watchdog_tens else 0x80, watchdog_tens or 1, 1, 11, 0x12, 0x34, 0]
            for sap, data in ((61, prm), (62, [0x31])):
                self.sd2(slave | 128, 130, self.function(slave), sap, 62, *data, idle=20)
                self.put([0xE5])
        return self

    def poll(self, cycles, without=()):
        for _ in range(cycles):
            for slave in set(self.slaves) - set(without):
                self.sd2(slave, 2, self.function(slave), 0, 0, idle=20)
                self.sd2(2, slave, 8, 0, 0)
            self.put([0xDC, 2, 2])
        return self

    def stall(self, ms):
        self.now += int(ms * 10**6)
        return self

    def file(self, path):
        path.write_bytes(pcap(self.frames, nano=True))
        return path


@pytest.fixture
def capture(tmp_path):
    return lambda plant, name="plant.pcap": [plant.file(tmp_path / name), "--baud", "500k"]


def findings(bus, kind):
    return [each for each in bus["findings"] if each["kind"] == "FINDING_KIND_" + kind]


def verdict(bus):
    return bus["deadlines"]["verdict"].removeprefix("DEADLINE_VERDICT_")


def test_a_miss_is_a_fault_with_its_time(capture):
    plant = Plant().poll(20).stall(3).poll(20)
    assert verdict(analyze(*capture(plant), "--deadline", "5ms")) == "MET"
    bus = analyze(*capture(plant), "--deadline", "4ms")
    (finding,) = findings(bus, "DEADLINE_MISSED")
    assert (finding["severity"], finding["count"]) == ("SEVERITY_FAULT", "3")
    assert finding["stations"] == [] and verdict(bus) == "MISSED"
    # Slave 3's last poll before the stall, and then the deadline.
    assert finding["first_seen"] == f"2023-11-14T22:13:20.{19 * CYCLE_US + 4000:06}Z"
    assert stations(bus)[4]["deadline"]["longest_miss_us"] == CYCLE_US + 3000
    events = [each for each in bus["events"] if each["kind"] == "EVENT_KIND_DEADLINE_MISSED"]
    assert [each["time"] for each in events] == [finding["first_seen"]]
    run("analyze", *capture(plant), "--deadline", "4ms", "--fail-on", "fault", status=1)


@pytest.mark.parametrize(
    "plant",
    [
        Plant().poll(20).stall(4000).poll(20),
        Plant().poll(20).poll(20, without=[4]),
        Plant().poll(20).poll(20, without=[4]).poll(20),
    ],
    ids=["the bus stands still", "it is left out to the end", "it is left out for a while"],
)
def test_an_outage_is_a_miss(capture, plant):
    bus = analyze(*capture(plant), "--deadline", "10ms")
    assert findings(bus, "DEADLINE_MISSED")[0]["severity"] == "SEVERITY_FAULT"
    assert bus["deadlines"]["tightest"]["worst_us"] > 25_000


def test_a_slave_and_a_port_have_their_own_deadlines(capture, tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text('[[bus]]\nname = "a"\n[[bus.station]]\naddress = 4\ndeadline = "1ms"\n')
    bus = analyze(*capture(Plant().poll(20)), "--config", config, "--deadline", "2ms")
    misses = {a: int(s["deadline"]["misses"]) for a, s in stations(bus).items() if a != 2}
    assert misses == {3: 0, 4: 19, 5: 0}
    assert findings(bus, "DEADLINE_MISSED")[0]["station"] == 4

    train = outside("cases/mvb/healthy.sr")
    config.write_text('[[bus]]\nname = "a"\n[[bus.port]]\naddress = 0x202\ndeadline = "0.9ms"\n')
    assert findings(analyze(train, "--config", config), "DEADLINE_MISSED")[0]["ports"] == [0x202]
    assert verdict(analyze(train, "--deadline", "1.1ms")) == "MET"


@pytest.mark.parametrize("stall, kind", [(2, None), (7, "WATCHDOG_MARGIN"), (9, "DEADLINE_MISSED")])
def test_a_watchdog_is_a_deadline(capture, stall, kind):
    bus = analyze(*capture(Plant().start_up(1).poll(20).stall(stall).poll(20)))
    assert stations(bus)[5]["dp"]["watchdog_used"] == pytest.approx(CYCLE_US / 1e4 + stall / 10)
    for each in ("WATCHDOG_MARGIN", "DEADLINE_MISSED"):
        assert len(findings(bus, each)) == (each == kind)
    assert verdict(bus) == ("MISSED" if stall == 9 else "MET")


def test_unknown_watchdogs_are_told_from_those_that_are_off(capture):
    unheard = capture(Plant().poll(20).stall(10).poll(20))
    summary = analyze(*unheard)["deadlines"]
    assert (summary["unknown_watchdogs"], summary["shortest_safe_watchdog_us"]) == (3, 30_000)
    assert "watchdogs are unknown" in run("analyze", *unheard).stdout
    assert analyze(*capture(Plant().start_up(0).poll(20)))["deadlines"]["unknown_watchdogs"] == 0


def test_watchdogs_are_remembered_until_they_are_disproved(capture, serve, tmp_path):
    def slave_after(plant):
        daemon = serve(
            *("--replay", *capture(plant), "--speed", "max", "--name", "line"),
            *("--history", tmp_path / "history.sqlite"),
        )
        slave = stations(daemon.wait_until_finished().bus())[4]["dp"]
        assert daemon.stop() == 0
        return slave

    assert slave_after(Plant().start_up(2).poll(20))["watchdog_source"].endswith("HEARD")
    for day in (1, 2):
        slave = slave_after(Plant(start=1_700_000_000 + 86400 * day).poll(20))
        assert slave["watchdog_source"].endswith("REMEMBERED")
        assert slave["watchdog_used"] == pytest.approx(CYCLE_US / 20_000)
    # It stays in data exchange, so its watchdog has been changed.
    changed = Plant(start=1_700_400_000).poll(20).stall(50).poll(20)
    assert "watchdog_us" not in slave_after(changed)


def test_batched_stamps_judge_only_the_mean(tmp_path):
    plant = Plant().poll(100)
    log = tmp_path / "plant.txt"
    log.write_text("".join(f"{t // 10**8 / 10:.1f} {f.hex(' ')}\n" for t, f in plant.frames))
    assert verdict(analyze(log, "--baud", "500k", "--deadline", "10ms")) == "UNSURE"


@pytest.mark.parametrize("timer", ["1ms", "16ms"])
def test_a_plain_adapter_shows_a_stall_that_begins_with_damage(tmp_path, timer):
    scenario = ROOT / "captures/scenarios/profibus-dp-plant.toml"
    fault = ["--fault", "bus-silent,at=1s,duration=50ms"]
    for name, adapter in (("exact", []), ("plain", ["--raw", "--adapter-timer", timer])):
        run("simulate", scenario, "--duration", "2s", "-o", tmp_path / name, *fault, *adapter)
    exact, plain = (analyze(tmp_path / name, "--deadline", "60ms") for name in ("exact", "plain"))
    assert plain["stamps_rebuilt"] and verdict(plain) == verdict(exact) == "MISSED"
    worst = [bus["deadlines"]["tightest"]["worst_us"] for bus in (exact, plain)]
    assert worst[1] == pytest.approx(worst[0], rel=0.05)


def test_each_dropout_is_a_miss_for_which_no_setting_is_advised(tmp_path):
    scenario = ROOT / "captures/scenarios/profibus-dp-plant.toml"
    fault = "loose-connector,station=17,at=1s,every=400ms,length=40ms"
    run("simulate", scenario, "--duration", "3s", "--raw", "-o", tmp_path / "a", "--fault", fault)
    bus = analyze(tmp_path / "a", "--deadline", "40ms")
    cause, missed = bus["findings"]
    assert (cause["kind"], cause["stations"]) == ("FINDING_KIND_INTERMITTENT_STATION", [17])
    assert int(missed["count"]) >= int(cause["count"]) > 2
    (polls,) = (each for each in stations(bus)[2]["queues"] if each["priority"] == 0)
    assert polls["update_interval"]["mean_us"] == pytest.approx(18_000, rel=0.02)


def test_a_healthy_plant_fits_on_a_screen_and_leads_with_the_answer(capture):
    args = capture(Plant(range(3, 63)).start_up(20).poll(12))
    lines = run("analyze", *args, "--deadline", "50ms").stdout.splitlines()
    assert len(lines) <= 24
    assert lines[1:5] == [
        "  Deadlines  Met by all 60 slaves.",
        "  Cycle      Master 2 polls 60 slaves every 36.02 ms, at worst 36.02 ms. It runs free.",
        "  Margin     Slave 3 went 36.02 ms without an update: 72 % of its deadline of 50.00 ms.",
        "  Errors     None in 1692 frames.",
    ]
    assert len(run("analyze", *args, "--all").stdout.splitlines()) > 120


@pytest.mark.parametrize(
    "case, flags, misses",
    [
        ("deadline-ignored", ["--deadline", "1ms"], 1106),
        ("deadline-min-interval", ["--ttr", "29168bit", "--deadline", "8ms"], 245),
        ("tune-meets-deadline", ["--ttr", "29453bit", "--deadline", "5.5ms"], 20),
    ],
)
def test_misses_in_other_plants(case, flags, misses):
    bus = analyze(outside(f"cases/plants/{case}.pcapng.gz"), *flags)
    assert int(findings(bus, "DEADLINE_MISSED")[0]["count"]) == misses


@pytest.mark.parametrize(
    "path, flags, expected",
    [
        (
            "cases/plants/no-parameters.pcapng.gz",
            [],
            dict(slot_time_bits=300, idle_time_1_bits=37, idle_time_2_bits=150, hsa=99),
        ),
        ("cases/plants/tune-meets-deadline.pcapng.gz", ["--ttr", "29453bit"], dict(gap_factor=10)),
        ("cases/plants/advice-100ms.pcapng.gz", ["--ttr", "4726bit"], dict(gap_factor=10)),
        ("cases/plants/segment-drop.pcapng.gz", [], dict(retry_limit=1, hsa=None)),
        ("cases/plants/deadline-ignored.pcapng.gz", [], dict(cycle_mode="CYCLE_MODE_FREE")),
        ("cases/plants/deadline-min-interval.pcapng.gz", [], dict(cycle_mode="CYCLE_MODE_PACED")),
        ("cases/plants/equidistant-fit.pcapng.gz", [], dict(cycle_mode="CYCLE_MODE_CONSTANT")),
        ("cases/plants/usb-reads.pcap.gz", ["--baud", "1.5M"], dict(idle_time_1_bits=None)),
    ],
)
def test_bus_parameters_of_other_plants(path, flags, expected):
    bus = analyze(outside(path), *flags)
    master = stations(bus)[2]["master"]
    assert {name: master.get(name) for name in expected} == expected
    absent = {each["figure"] for each in bus["absent"]}
    assert all(f"master.{name}" in absent for name, value in expected.items() if value is None)
