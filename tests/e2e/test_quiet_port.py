"""The daemon keeps RTS low and the echo off. tests/system does the same with a real driver."""

import fcntl
import os
import subprocess
import termios
import time
from pathlib import Path

import pytest
from serving import config_file, rotations, wait_for


class Modem:
    """See modem.c."""

    def __init__(self, folder):
        self.folder, self.rts = folder, folder / "rts"
        library, source = folder / "modem.so", Path(__file__).with_name("modem.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        self.env = {"LD_PRELOAD": str(library), "MODEM": str(folder)}
        self.env["ASAN_OPTIONS"] = "verify_asan_link_order=0"

    def log(self):
        return (self.folder / "log").read_text().split()


@pytest.fixture
def modem(tmp_path):
    return Modem(tmp_path)


def echoes(port, turn_on=False):
    settings = termios.tcgetattr(port.near_end)
    if turn_on:
        settings[3] |= termios.ECHO
        termios.tcsetattr(port.near_end, termios.TCSANOW, settings)
    return settings[3] & termios.ECHO


def test_the_echo_and_rts_go_first_and_stay_off(serve, port, modem):
    echoes(port, turn_on=True)
    daemon = serve("--serial", port.path, "--baud", "500k", env=modem.env)
    daemon.wait_for_state("LISTENING")
    assert modem.log()[:3] == ["open", "set", "drop"] and "echo" not in modem.log()
    assert "RTS" not in daemon.log
    modem.rts.touch()
    wait_for(lambda: not modem.rts.exists(), "RTS to fall")
    daemon.wait_for_log("RTS or the echo was on")
    echoes(port, turn_on=True)
    wait_for(lambda: not echoes(port), "the echo to end")
    port.send(rotations(20))
    daemon.wait_for_frames(100)
    assert port.received() == b""


def test_a_second_fieldtap_does_not_open_the_port(serve, port, modem):
    serve("--serial", port.path, "--baud", "500k", env=modem.env).wait_for_state("LISTENING")
    serve("--serial", port.path, env=modem.env).wait_for_log("is busy")
    assert modem.log().count("open") == 1


@pytest.mark.skipif(os.geteuid() != 0, reason="only root is let into a port that is in use")
def test_a_port_of_another_program_gets_rts_back_and_ever_fewer_tries(serve, port, modem):
    fcntl.ioctl(port.near_end, termios.TIOCEXCL)
    begun = time.monotonic()
    daemon = serve("--serial", port.path, "--baud", "500k", env=modem.env)
    wait_for(lambda: len(modem.log()) >= 4, "a second try")
    assert modem.log()[:4] == 2 * ["open", "drop"] and time.monotonic() - begun > 1
    fcntl.ioctl(port.near_end, 0x540D)  # TIOCNXCL
    daemon.wait_for_state("LISTENING")
    assert time.monotonic() - begun > 3


def test_a_refused_rate_waits_for_another_rate_or_adapter(serve, port, modem, tmp_path):
    bus = {"name": "line", "serial": port.path, "baud": "12M"}
    daemon = serve("-c", config_file(tmp_path, [bus]), env=modem.env)
    daemon.wait_for_log("cannot run at 12")
    time.sleep(0.8)
    assert modem.log().count("open") == 1 and not modem.rts.exists()
    assert "cannot run at 12" in daemon.bus_status()["error"]
    port.unplug()
    port.plug()
    wait_for(lambda: modem.log().count("open") == 2, "a try of the new adapter")
    config_file(tmp_path, [{**bus, "baud": "1.5M"}])
    daemon.reload()
    assert daemon.bus_status()["state"] == "SOURCE_STATE_LISTENING"


def test_a_port_that_the_unit_blocks(serve, port, modem):
    (modem.folder / "blocked").touch()
    daemon = serve("--serial", port.path, env=modem.env)
    daemon.wait_for_log(f"'DeviceAllow={port.path.resolve()} r'")
    assert "dialout" not in daemon.log
