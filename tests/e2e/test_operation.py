"""The configuration file, reloading it, the log, and systemd."""

import json
import shutil
import signal
import socket
import time

import pytest
from conftest import ROOT, run
from serving import PATIENCE, Port, config_file, rotations, wait_for, write_capture


@pytest.fixture
def other_port(tmp_path):
    plugged = Port(tmp_path / "other").plug()
    yield plugged
    plugged.unplug()


def test_check_names_the_line_and_starts_nothing(tmp_path):
    config = config_file(
        tmp_path, [{"name": "a", "serial": "absent"}], recording={"directory": "r"}
    )
    assert "valid, with 1 bus" in run("serve", "--check", "--config", config).stdout
    assert not (tmp_path / "r").exists()
    config.write_text('[[bus]]\nname = "a"\nserial = "absent"\nbaudrate = "1.5M"\n')
    error = run("serve", "--check", "--config", config, status=2).stderr
    assert f"{config}, line 4: there is no key 'baudrate'" in error and error.count("\n") == 1


def test_the_manuals_example_is_valid(tmp_path):
    example = (ROOT / "docs/running.md").read_text().split("```toml\n")[1].split("```")[0]
    (tmp_path / "fieldtap.toml").write_text(example.replace("/var/lib/fieldtap", str(tmp_path)))
    run("serve", "--check", "--config", tmp_path / "fieldtap.toml")


def test_bus_flags_do_not_go_with_a_file(tmp_path):
    config = config_file(tmp_path, [{"name": "a", "serial": "absent"}])
    assert "[[bus]]" in run("serve", "--check", "-c", config, "--baud", "500k", status=2).stderr


def test_reload_leaves_unchanged_buses_alone(serve, port, other_port, tmp_path):
    steady = {"name": "steady", "serial": port.path, "baud": "500k"}
    changing = {"name": "changing", "serial": other_port.path, "baud": "500k"}
    leaving = {"name": "leaving", "serial": "absent"}
    daemon = serve("--config", config_file(tmp_path, [steady, changing, leaving]))
    port.send(rotations(20))
    other_port.send(rotations(10))
    daemon.wait_for_frames(50, 1)
    assert daemon.request("/api/v1/frames").status == 400, "which bus?"

    capture = write_capture(tmp_path / "bus.pcap", 2)
    added = {"name": "added", "replay": capture, "speed": "max"}
    config_file(tmp_path, [steady, {**changing, "ttr": "20ms"}, added])
    port.send(rotations(20, 20))
    assert daemon.reload() == "reloaded"
    port.send(rotations(20, 40))
    other_port.send(rotations(4))
    for index, count in enumerate([300, 20, 100]):
        daemon.wait_for_frames(count, index)

    buses = daemon.get("report")["buses"]
    assert [(bus["name"], bus["frames"], bus["gaps"]) for bus in buses] == [
        ("steady", "300", "0"),
        ("changing", "20", "0"),
        ("added", "100", "0"),
    ]
    assert buses[0]["stations"][0]["rotation"]["count"] == "59"
    assert buses[1]["ttr_us"] == 20_000
    assert daemon.bus(bus="changing", start="2000-01-01T00:00:00Z")["frames"] == "70"
    assert daemon.event_kinds(bus="leaving") == ["SOURCE_LOST"]


def test_bad_reload_changes_nothing(serve, port, tmp_path):
    bus = {"name": "line", "serial": port.path, "baud": "500k"}
    daemon = serve("--config", config_file(tmp_path, [bus]))
    config_file(tmp_path, [{**bus, "baud": "fast"}])
    assert "not reloaded" in daemon.reload() and "line 5: baud" in daemon.log
    config_file(tmp_path, [{"name": "other", "replay": "missing.pcap"}])
    assert "not reloaded" in daemon.reload()
    port.send(rotations(20))
    daemon.wait_for_frames(100)
    assert daemon.bus()["name"] == "line"


def test_a_capture_of_two_buses(serve, tmp_path):
    both = tmp_path / "both.pcapng"
    names = ["profibus-healthy", "mvb-bit-stuffing"]
    both.write_bytes(b"".join((ROOT / f"captures/{name}.pcapng").read_bytes() for name in names))
    served = serve("--replay", both, "--speed", "max").wait_until_finished().get("report")["buses"]
    analysed = json.loads(run("analyze", "--json", both).stdout)["buses"]
    assert len({bus["name"] for bus in served}) == 2
    assert [{**bus, "name": ""} for bus in served] == [{**bus, "name": ""} for bus in analysed]


def test_log_is_rate_limited(serve, tmp_path):
    outages = [(begin, begin + 1) for begin in range(1, 400, 2)]
    capture = write_capture(tmp_path / "bus.pcap", 402, outages=outages)
    daemon = serve("--replay", capture, "--speed", "max", "--name", "line").wait_until_finished()
    events = len(daemon.event_kinds())
    assert daemon.stop() == 0
    assert events >= 400 and daemon.log.count("line event: ") == 21
    assert f"line event: {events - 20} more lines were left out" in daemon.log


def test_systemd_readiness_and_watchdog(serve, port, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(PATIENCE)
        env = {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "300000"}
        daemon = serve("--serial", port.path, env=env)
        assert [systemd.recv(99) for _ in range(4)] == [b"READY=1"] + 3 * [b"WATCHDOG=1"]

        def next_state():
            deadline = time.monotonic() + PATIENCE
            while (state := systemd.recv(99)) == b"WATCHDOG=1":
                assert time.monotonic() < deadline
            return state

        daemon.process.send_signal(signal.SIGHUP)
        assert next_state().startswith(b"RELOADING=1\nMONOTONIC_USEC=")
        assert next_state() == b"READY=1"
        daemon.process.terminate()
        assert next_state() == b"STOPPING=1"
        assert wait_for(lambda: daemon.process.poll() is not None) and daemon.process.poll() == 0


def test_links_that_lead_nowhere_do_not_stop_a_reload(serve, port, tmp_path):
    (tmp_path / "gsd").mkdir()
    (tmp_path / "gsd/valve.gsd").write_text("#Profibus_DP\nIdent_Number=1\n")
    config = config_file(tmp_path, [{"name": "line", "serial": port.path, "gsd": "gsd"}])
    daemon = serve("--config", config, env={"RUNTIME_DIRECTORY": str(tmp_path)})
    for name, target in (("loop.gsd", "loop.gsd"), ("gone.gsd", "absent"), ("folder", "folder")):
        (tmp_path / "gsd" / name).symlink_to(target)
    assert daemon.reload() == "reloaded"
    assert "loop.gsd: too many levels" in daemon.log.lower() and "gone.gsd" in daemon.log
    assert (tmp_path / "reload").read_text() == "reloaded\n"

    (tmp_path / "gsd/valve.gsd").unlink()
    assert "holds no readable GSD file" in daemon.reload()
    assert (tmp_path / "reload").read_text().startswith("not reloaded")
    assert daemon.stop() == 0


def test_a_reload_survives_a_failure_that_is_not_the_configs(serve, port, tmp_path):
    (tmp_path / "gone").mkdir()
    config = config_file(tmp_path, [{"name": "line", "serial": port.path}])
    daemon = serve("--config", config, "--record", "disk", cwd=tmp_path / "gone")
    shutil.rmtree(tmp_path / "gone")
    assert "not reloaded" in daemon.reload()
    assert daemon.bus()["name"] == "line" and daemon.stop() == 0
