"""H1, PROFIBUS PA, the token bus and dual buses, from scenario to report."""

import json

import pytest

from conftest import ROOT, analyze, run, stations
from serving import Port, config_file, rotations, wait_for

RING = """
protocol = "token-bus"
bit_rate = 5000000
token_pass = "2ms"
[[station]]
address = {address}
count = 5
queue = [{{ priority = 0, rate = "20/s", service = "1ms" }}]
"""
H1_LINK = """
protocol = "h1"
bit_rate = 31250
ttr = "200ms"
token_pass = "15ms"
[[station]]
address = 20
count = 3
queue = [{ priority = 1, rate = "3/s", service = "10ms" }]
"""


def simulate(folder, scenario, *args, name="bus.pcapng"):
    (folder / "scenario.toml").write_text(scenario)
    run("simulate", folder / "scenario.toml", "-o", folder / name, *args)
    return folder / name


def lost(*addresses, at="1.005s", duration=None):
    tail = f'duration = "{duration}"\n' if duration else ""
    return "".join(
        f'[[fault]]\nkind = "station-lost"\nat = "{at}"\nstation = {address}\n{tail}'
        for address in addresses
    )


def kinds(bus):
    return [event["kind"].removeprefix("EVENT_KIND_") for event in bus["events"]]


def gone(bus):
    return [address for address, station in stations(bus).items() if not station["present"]]


@pytest.mark.parametrize("addresses, event", [([3], "SUCCESSOR_LOST"), ([3, 4], "SUCCESSORS_LOST")])
def test_a_simulated_ring_fault_names_the_stations(tmp_path, addresses, event):
    bus = analyze(simulate(tmp_path, RING.format(address=1) + lost(*addresses), "--duration", "2s"))
    assert event in kinds(bus)
    assert gone(bus) == addresses
    assert bus["experimental"]


def test_long_addresses_are_shown_whole(tmp_path):
    first = 0x9B776C152EF0
    capture = simulate(tmp_path, RING.format(address=first) + lost(first), "--duration", "2s")
    assert len(stations(analyze(capture))) == 5
    assert "Station F0-2E-15-6C-77-9B is gone" in run("analyze", capture).stdout
    assert "sa=F1-2E-15-6C-77-9B" in run("decode", capture, "--to", "20ms").stdout


def test_h1_is_found_in_logic_samples(tmp_path):
    packets = analyze(simulate(tmp_path, H1_LINK, "--duration", "2s"))
    samples = simulate(
        tmp_path, H1_LINK, "--duration", "2s", "--sample-rate", "300k", name="h1.bin"
    )
    bus = analyze(samples, "--sample-rate", "300k")
    assert (bus["protocol"], bus["bit_rate"]) == ("PROTOCOL_H1", 31250)
    assert (bus["frames"], bus["damaged_frames"]) == (packets["frames"], "0")
    assert bus["ring"] == [20, 21, 22]


def test_pa_goes_to_the_profibus_tracker(tmp_path):
    def octets(data):
        return "".join(
            "10" if byte >> bit & 1 else "01" for byte in data for bit in range(7, -1, -1)
        )

    def frame(text):
        data, crc = bytes.fromhex(text), 0xFFFF
        for byte in data:
            crc ^= byte << 8
            for _ in range(8):
                crc = (crc << 1 ^ (0x1DCF if crc & 0x8000 else 0)) & 0xFFFF
        body = octets(data + (crc ^ 0xFFFF).to_bytes(2, "big"))
        return f"{0x9999:016b}{0xB24D:016b}{body}{0xB326:016b}" + "0" * 64

    cycle = "".join(map(frame, ["DC0202", "10 08 02 6D", "68 05 05 68 02 08 08 11 22"]))
    path = tmp_path / "pa.bin"
    path.write_bytes(bytes(int(cell) for cell in "0" * 64 + cycle * 20 for _ in range(8)))
    bus = analyze(path, "--sample-rate", "500k")
    assert (bus["protocol"], bus["bit_rate"], bus["frames"]) == ("PROTOCOL_PROFIBUS", 31250, "60")
    assert stations(bus)[2]["rotation"]["mean_us"] == pytest.approx(16 * len(cycle), abs=1)
    assert stations(bus)[8]["response"]["mean_us"] == pytest.approx(16 * 64, abs=3)
    assert "PA decoder" in bus["experimental"]


def test_mirrored_lines_count_each_frame_once(tmp_path):
    scenario = (ROOT / "captures" / "mvb-event-polling.toml").read_text()
    line_a = simulate(tmp_path, scenario, "--duration", "0.4s", name="a.pcapng")
    line_b = simulate(tmp_path, scenario, "--duration", "0.2s", name="b.pcapng")
    bus = analyze(line_a, "--dual", "mirrored", "--side-b", line_b)
    assert bus["frames"] == analyze(line_a)["frames"]
    assert [side["state"] for side in bus["redundancy"]["sides"]] == [
        "SIDE_STATE_WORKING",
        "SIDE_STATE_FAILED",
    ]
    assert "Line B has failed unnoticed" in bus["findings"][0]["text"]


def failover(folder):
    """Main is dead from 4 s to 9 s, and the standby carries data at 5 s and 8 s."""
    standby = RING.format(address=1).replace('rate = "20/s"', 'every = "3s", offset = "5s"')
    main = RING.format(address=1) + lost(1, 2, 3, 4, 5, at="4s", duration="5s")
    return (
        simulate(folder, main, "--duration", "10.9s", name="main.pcapng"),
        simulate(folder, standby, "--duration", "10.9s", name="standby.pcapng"),
    )


def test_a_failover_is_timed_and_gives_an_estimate(tmp_path):
    main, standby = failover(tmp_path)
    flags = [main, "--dual", "standby", "--side-b", standby]
    dual = analyze(*flags)["redundancy"]
    assert [(s["to"], s["within_limit"]) for s in dual["switchovers"]] == [("B", True), ("A", True)]
    assert dual["side_mttr"]["hours"] * 3600 == pytest.approx(5, abs=0.1)
    estimate = dual["reliability"]
    assert estimate["mttf_ratio_low"] < estimate["mttf_ratio"] < estimate["mttf_ratio_high"]
    assert "longer than the limit" in run("analyze", *flags, "--recovery-limit", "0.5s").stdout


def test_the_daemon_measures_a_dual_bus_as_analyze_does_and_records_it(serve, tmp_path):
    main, standby = failover(tmp_path)
    keys = {
        "name": "dual",
        "replay": main.name,
        "speed": "max",
        "dual": "standby",
        "side_b": standby.name,
    }
    config = config_file(tmp_path, [keys], recording={"directory": "recorded"})
    daemon = serve("--config", config).wait_until_finished()
    expected = analyze(main, "--dual", "standby", "--side-b", standby)["redundancy"]
    assert daemon.bus()["redundancy"] == expected
    assert daemon.stop() == 0
    recorded = sorted((tmp_path / "recorded").glob("*.pcapng"))
    assert analyze(*recorded, "--dual", "standby")["redundancy"] == expected
    assert "give --dual" in run("analyze", *recorded).stderr


def test_a_live_dual_bus_outlasts_one_of_its_ports(serve, port, tmp_path):
    other = Port(tmp_path / "other").plug()
    daemon = serve(
        "--serial",
        port.path,
        "--baud",
        "500k",
        "--dual",
        "mirrored",
        "--side-b",
        other.path,
        "--max-skew",
        "1s",
    )

    def side_b(state):
        port.send(rotations(4))
        if other.far_end is not None:
            other.send(rotations(4))
        sides = daemon.bus().get("redundancy", {}).get("sides")
        return sides and sides[1]["state"] == "SIDE_STATE_" + state

    wait_for(lambda: side_b("WORKING"), "both lines")
    other.unplug()
    wait_for(lambda: side_b("UNHEARD"), "the loss of side B's port")
    before = int(daemon.bus()["frames"])
    wait_for(lambda: side_b("UNHEARD") and int(daemon.bus()["frames"]) > before, "line A's frames")
    other.plug()
    wait_for(lambda: side_b("WORKING"), "side B's return")
    other.unplug()


@pytest.mark.parametrize(
    "flags, remedy",
    [
        (["--dual", "mirrored"], "--side-b"),
        (["--dual", "triple"], "mirrored or standby"),
        (["--side-b", "b.pcapng"], "--dual"),
        (["--dual", "standby", "--max-skew", "1ms"], "mirrored"),
        (
            ["--dual", "standby", "--side-b", ROOT / "captures" / "profibus-healthy.pcapng"],
            "one kind",
        ),
    ],
)
def test_a_wrong_declaration_is_refused(tmp_path, flags, remedy):
    assert remedy in run("analyze", simulate(tmp_path, H1_LINK), *flags, status=2).stderr


def test_reliability_gives_the_papers_ratios():
    def ratios(*flags):
        return json.loads(run("reliability", "--json", *flags).stdout)

    assert ratios("--mttf", "120d", "--mttr", "12h")["mttf_ratio"] == pytest.approx(121.5)
    result = ratios("--mttf", "60d", "--mttr", "1d", "--cable-share", "80%", "--at", "365d")
    assert result["mttf_ratio"] == pytest.approx(31.5)
    assert result["cable_only"]["mttf_ratio"] == pytest.approx(4.54, abs=0.005)
    assert result["dual"]["over_time"][0]["reliability"] == pytest.approx(0.8248, abs=0.001)
    assert "--mttr" in run("reliability", "--mttf", "60d", status=2).stderr
    assert "share" in run("reliability", "--cable-share", "80", status=2).stderr
