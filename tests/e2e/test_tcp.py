"""`serve --tcp`, against Debian's ser2net and a plain socket, both on loopback."""

import os
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import run, stations
from serving import PATIENCE, Daemon, config_file, rotations, wait_for

BAUD = ("--baud", "187.5k")


def is_listening(port):
    """Without connecting, which would take the converter's one place."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
    return any(row[1] == f"0100007F:{port:04X}" and row[3] == "0A" for row in rows)


class Ser2net:
    def __init__(self, device):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.address, self.device, self.process = f"127.0.0.1:{self.port}", device, None

    def start(self, accepter="tcp"):
        config = self.device.with_name("ser2net.yaml")
        config.write_text(
            "connection: &bus\n"
            f"  accepter: {accepter},127.0.0.1,{self.port}\n"
            f"  connector: serialdev,{self.device},115200n81,local\n"
        )
        self.process = subprocess.Popen(["/usr/sbin/ser2net", "-n", "-u", "-c", config])
        wait_for(lambda: is_listening(self.port), "ser2net to listen")
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


@pytest.fixture
def ser2net(port):
    converter = Ser2net(port.path)
    yield converter
    converter.stop()


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        yield server


def address_of(listener):
    return "{}:{}".format(*listener.getsockname())


def test_ser2net_is_heard_and_its_absence_is_a_gap(serve, port, ser2net, tmp_path):
    bus = dict(name="line", tcp=ser2net.address, baud="187.5k")
    daemon = serve("-c", config_file(tmp_path, [bus], recording=dict(directory="ring")))
    daemon.wait_for_log(r"cannot be reached \(connection refused\)")
    # The data hold FF, which telnet would double.
    frames = rotations(20, slaves=(5, 6)) + [bytes.fromhex("68 04 04 68 05 02 7D FF 83 16")]
    for turn in (1, 2):
        ser2net.start()
        daemon.wait_for_state("LISTENING")
        port.send(frames)
        daemon.wait_for_frames(turn * len(frames))
        assert port.received() == b""
        ser2net.stop()
        daemon.wait_for_state("WAITING")
    report = daemon.bus()
    assert (report["frames"], report["damaged_frames"], report["junk_bytes"]) == ("202", "0", "0")
    assert (report["timing"], report["bit_rate"]) == ("TIMING_BATCHED", 187500)
    assert set(stations(report)) == {2, 5, 6}
    assert daemon.stop() == 0
    lines = run("decode", *sorted(tmp_path.glob("ring/*.pcapng"))).stdout.splitlines()
    assert "disconnected" in lines[-len(frames) - 1]


@pytest.mark.parametrize("accepter", ["telnet,tcp", "telnet(rfc2217),tcp"])
def test_telnet_is_refused_with_the_remedy(serve, port, ser2net, accepter):
    daemon = serve("--tcp", ser2net.start(accepter).address, *BAUD)
    daemon.wait_for_log("speaks telnet or RFC 2217; set its port to raw TCP")
    assert daemon.bus_status()["frames"] == "0"
    assert port.received() == b""


def test_a_converter_that_is_taken_is_quoted(serve, ser2net):
    with socket.create_connection(("127.0.0.1", ser2net.start().port)):
        daemon = serve("--tcp", ser2net.address, *BAUD)
        daemon.wait_for_log('closed the connection at once, saying "Port already in use"')
    daemon.wait_for_state("LISTENING")
    assert daemon.bus()["junk_bytes"] == "0"


def test_nothing_is_sent_and_a_silent_bus_is_no_lost_peer(serve, listener):
    daemon = serve("--tcp", address_of(listener), *BAUD)
    with listener.accept()[0] as first:
        first.sendall(b"".join(rotations(4)))
        daemon.wait_for_frames(20)
        daemon.wait_for_log("fell silent")
        assert daemon.bus_status()["state"] == "SOURCE_STATE_LISTENING"
        first.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    daemon.wait_for_log(r"is gone \(connection reset by peer\)")
    with listener.accept()[0] as second:
        second.sendall(b"".join(rotations(4)))
        daemon.wait_for_frames(40)
        assert daemon.stop() == 0
        assert second.recv(100) == b""


@pytest.mark.parametrize(
    "flags, message",
    [
        ("127.0.0.1:4001", "give the baud that its serial side is set to"),
        ("127.0.0.1:4001 --baud auto", "give the baud that its serial side is set to"),
        ("127.0.0.1 --baud 500k", "is not an address"),
        ("127.0.0.1:0 --baud 500k", "give the converter's data port"),
        ("127.0.0.1:4001 --baud 500k --dual standby --side-b b", "'b' is not an address"),
        ("127.0.0.1:4001 --baud 500k --sample-rate 1M", "has no sample rate"),
    ],
)
def test_wrong_usage(flags, message):
    assert message in run("serve", "--check", "--tcp", *flags.split(), status=2).stderr


def lose_the_network():
    """Runs inside a network namespace of its own, which ends with the process."""
    subprocess.run("ip link set lo up".split(), check=True)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        daemon = Daemon("--tcp", address_of(listener), *BAUD)
        try:
            with listener.accept()[0] as converter:
                daemon.wait_until_ready()
                converter.sendall(b"".join(rotations(4)))
                daemon.wait_for_frames(20)
                subprocess.run("ip link set lo down".split(), check=True)
                daemon.wait_for_log(r"is gone \(connection timed out\)")
            assert "fell silent" not in daemon.log, daemon.log
        finally:
            daemon.stop(signal.SIGKILL)


def test_a_dead_network_is_noticed_and_is_no_silent_bus():
    unshare = ["unshare", "--net"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    if subprocess.run([*unshare, "true"]).returncode != 0:
        pytest.skip("no network namespace can be made here")
    environment = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"}
    subprocess.run([*unshare, sys.executable, __file__], env=environment, check=True)


if __name__ == "__main__":
    lose_the_network()
