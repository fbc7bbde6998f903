"""The package on a booted Debian: `./dev test-system`. The tests share one machine, in order."""

import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import pytest
from machine import Adapter, Machine, make_disk, make_image, wait_for

# A token, and master 2 polling slave 5.
CYCLE = bytes.fromhex("DC0202 6805056805027D01018616 6805056802050805051916")
FRAMES_PER_CYCLE = 3
CONFIG = "/etc/fieldtap/fieldtap.toml"
PORT = "/dev/fieldtap/line1"
EVER = "start=2000-01-01T00:00:00Z"


def config(baud="500k", more=""):
    bus = f'[[bus]]\nname = "line1"\nserial = "{PORT}"\nbaud = "{baud}"\n'
    return f'[recording]\ndirectory = "/var/lib/fieldtap"\nbudget = "50MB"\n{bus}{more}'


@pytest.fixture(scope="module")
def machine():
    packages = {"new.deb": os.environ["FIELDTAP_DEB"], "old.deb": os.environ["FIELDTAP_OLDER_DEB"]}
    make_image(packages.values())
    folder = Path(tempfile.mkdtemp(prefix="fieldtap-system-"))
    booted = Machine(folder)
    try:
        make_disk(folder, packages)
        booted.boot()
        yield booted
    finally:
        booted.cut_power()
        shutil.rmtree(folder)


def get(machine, route, port=8080):
    text = machine.run(f"curl -sf 'http://127.0.0.1:{port}/api/v1/{route}'", status=None)
    return json.loads(text) if machine.status == 0 else {}


def bus(machine, index=0):
    return get(machine, "status")["buses"][index]


def stored_frames(machine):
    return int(get(machine, f"report?bus=line1&{EVER}")["buses"][0].get("frames", 0))


def hear(machine):
    before = int(bus(machine)["frames"])
    wait_for(lambda: int(bus(machine)["frames"]) > before + 30, "frames")


def main_pid(machine, unit="fieldtap"):
    return int(machine.run(f"systemctl show --value -p MainPID {unit}"))


def pulses(machine, since=0):
    """In seconds. RTS must be low now."""
    changes = machine.rts_changes()[since:]
    assert not (changes and changes[-1][1]), "RTS is high"
    return [round(down - up, 4) for (up, _), (down, _) in zip(changes[::2], changes[1::2])]


def test_the_package_installs_and_starts_nothing(machine):
    machine.run("dpkg -i /root/old.deb")
    assert machine.run("systemctl is-enabled fieldtap", status=1) == "disabled"
    assert main_pid(machine) == 0
    machine.run(
        "sed s/YOUR_SERIAL/TAP1/ /usr/share/fieldtap/examples/70-fieldtap.rules"
        " >/etc/udev/rules.d/70-fieldtap.rules; udevadm control --reload"
    )
    machine.write(CONFIG, config())
    machine.run("systemctl enable --now fieldtap")
    assert bus(machine)["state"] == "SOURCE_STATE_WAITING"
    machine.adapter = Adapter(machine, "TAP1", CYCLE)
    hear(machine)


def test_an_upgrade_restarts_the_service_and_keeps_its_data(machine):
    before, heard = main_pid(machine), int(bus(machine)["frames"])
    machine.run("dpkg -i /root/new.deb")
    assert main_pid(machine) not in (0, before)
    assert machine.run("systemctl is-enabled fieldtap") == "enabled"
    assert main_pid(machine, "fieldtap-fleet") == 0
    hear(machine)
    assert stored_frames(machine) > heard


def test_the_unit_confines_the_daemon(machine):
    assert (
        machine.run("systemd-analyze verify --man=no /lib/systemd/system/fieldtap*.service") == ""
    )
    status = machine.run(f"cat /proc/{main_pid(machine)}/status")
    assert "CapEff:\t0000000000000000" in status and "NoNewPrivs:\t1" in status
    assert "Seccomp:\t2" in status and f"Uid:\t{machine.run('id -u fieldtap')}\t" in status
    fed = "systemctl show --value -p WatchdogTimestampMonotonic fieldtap"
    before = machine.run(fed)
    wait_for(lambda: machine.run(fed) != before, "the watchdog")


def test_udev_and_the_driver(machine):
    assert "ID_MM_DEVICE_IGNORE=1" in machine.run(f"udevadm info {PORT}")
    assert machine.run("cat /sys/bus/usb-serial/drivers/ftdi_sio/ttyUSB0/latency_timer") == "1"
    assert f"serve --serial {PORT}" in machine.run("fieldtap ports")


def test_replugging_pulses_rts_once_and_then_nothing_is_sent(machine):
    for _ in range(2):
        machine.adapter.unplug()
        wait_for(lambda: bus(machine)["state"] == "SOURCE_STATE_WAITING", "the loss")
        since = len(machine.rts_changes())
        machine.adapter = Adapter(machine, "TAP1", CYCLE)
        hear(machine)
        echoed = len(machine.adapter.sent)
        hear(machine)
        (pulse,) = pulses(machine, since)
        print(f"RTS was high for {pulse} s, and {echoed} bytes were echoed")
        assert len(machine.adapter.sent) == echoed


def test_a_second_fieldtap_does_not_open_the_port(machine):
    since = len(machine.rts_changes())
    machine.run(
        f"fieldtap serve --serial {PORT} --http 127.0.0.1:0 --grpc 127.0.0.1:0 2>/tmp/second &"
        " until grep -q 'is busy' /tmp/second; do kill -0 $!; sleep 1; done; sleep 2; kill $!; wait"
    )
    assert pulses(machine, since) == []


def test_rts_and_the_echo_are_turned_off_after_another_program(machine):
    since = len(machine.rts_changes())
    machine.run(f"stty -F {PORT} echo")
    wait_for(lambda: "-echo " in machine.run(f"stty -a -F {PORT}"), "the echo to end")
    wait_for(lambda: not machine.rts_changes()[-1][1], "RTS to fall")
    print(f"RTS was high for {pulses(machine, since)} s")
    assert pulses(machine, since)
    assert "RTS or the echo was on" in machine.run("journalctl -b -u fieldtap")
    hear(machine)


def test_a_refused_rate_is_tried_once(machine):
    since = len(machine.rts_changes())
    machine.write(CONFIG, config("12M"))
    machine.run("systemctl reload fieldtap")
    wait_for(lambda: "cannot run at 12" in bus(machine).get("error", ""), "the refusal")
    time.sleep(5)
    assert len(pulses(machine, since)) == 1
    machine.write(CONFIG, config())
    machine.run("systemctl reload fieldtap")
    hear(machine)


def test_a_refused_config_fails_the_reload_and_changes_nothing(machine):
    before = main_pid(machine)
    machine.write(CONFIG, config("fast"))
    machine.run("systemctl reload fieldtap", status=1)
    assert "not reloaded" in machine.run("journalctl -b -u fieldtap")
    assert machine.run("systemctl is-active fieldtap") == "active" and main_pid(machine) == before
    hear(machine)


def test_the_advice_for_a_blocked_port_works(machine):
    machine.write(CONFIG, config(more='[[bus]]\nname = "built-in"\nserial = "/dev/ttyS0"'))
    machine.run("systemctl reload fieldtap")
    assert "'DeviceAllow=/dev/ttyS0 r'" in bus(machine, 1)["error"]
    drop_in = "/run/systemd/system/fieldtap.service.d/port.conf"
    machine.write(drop_in, "[Service]\nDeviceAllow=/dev/ttyS0 r")
    machine.run("systemctl daemon-reload; systemctl restart fieldtap")
    wait_for(lambda: bus(machine, 1)["state"] == "SOURCE_STATE_LISTENING", "the built-in port")
    machine.write(CONFIG, config())
    machine.run("systemctl reload fieldtap")


def test_the_fleet_service_restarts_from_its_checkpoint(machine):
    machine.write(CONFIG, config(more='[fleet]\nurl = "nats://127.0.0.1:4222"\nsite = "plant"'))
    machine.run(
        "systemd-run --unit hub /usr/sbin/nats-server -js -a 127.0.0.1 -sd /var/tmp/hub\n"
        "cp /usr/share/fieldtap/examples/fleet.env /etc/fieldtap\n"
        "systemctl enable --now fieldtap-fleet; systemctl restart fieldtap"
    )

    def total():
        return sum(int(each["frames"]) for each in get(machine, "report", 8090).get("buses", []))

    before = wait_for(total, "the daemon's minutes")
    machine.run("systemctl reload fieldtap-fleet; systemctl restart fieldtap-fleet")
    assert wait_for(total, "the totals") >= before
    assert "from the checkpoint" in machine.run("journalctl -b -u fieldtap-fleet")
    machine.write(CONFIG, config())
    machine.run("systemctl stop hub; systemctl restart fieldtap; sync")


def test_a_power_cut_loses_five_seconds_at_most(machine):
    hear(machine)
    machine.adapter.paused = True
    time.sleep(3)
    before, cycles = stored_frames(machine), machine.adapter.cycles
    machine.adapter.paused = False
    time.sleep(15)
    due = (machine.adapter.cycles - cycles) * FRAMES_PER_CYCLE
    time.sleep(5)
    machine.cut_power()
    sent = (machine.adapter.cycles - cycles) * FRAMES_PER_CYCLE
    machine.boot()
    assert machine.run("systemctl is-active fieldtap fieldtap-fleet").split() == 2 * ["active"]
    report = json.loads(
        machine.run("fieldtap analyze --json /var/lib/fieldtap/line1.* 2>/dev/null")
    )
    recorded = sum(int(each["frames"]) for each in report["buses"])
    wait_for(lambda: stored_frames(machine) == recorded, "the open minute")
    print(f"the cut lost {20 * (1 - (recorded - before) / sent):.1f} s")
    assert recorded - before >= due
    machine.adapter = Adapter(machine, "TAP1", CYCLE)
    hear(machine)


def test_removing_stops_the_services_and_purging_leaves_only_the_recordings(machine):
    machine.run("dpkg --remove fieldtap")
    assert main_pid(machine) == main_pid(machine, "fieldtap-fleet") == 0
    assert pulses(machine)
    machine.run(f"test -f {CONFIG}; dpkg --purge fieldtap")
    left = machine.run("find /etc /usr /var /run -path '*fieldtap*' -prune ! -path '/run/udev/*'")
    own = {"/etc/udev/rules.d/70-fieldtap.rules", "/var/lib/fieldtap"}
    assert {path for path in left.split() if not path.startswith("/run/")} == own
    machine.run("ls /var/lib/fieldtap/line1.*")
