"""What 1,000 buses cost one `fieldtap fleet`. It fails at a core, 1 GB or a restart of 30 s.

Usage: /usr/bin/python3 tests/benchmarks/fleet.py [--buses 1000] [--minutes 5] [--slaves 30]

Each bus sends the minutes that a daemon measured on a simulated PROFIBUS, with an event a minute
and a heartbeat every 10 s. They are sent unpaced, and the CPU time is set against the bus time.
"""

import argparse
import contextlib
import os
import signal
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
import serving  # noqa: E402
from conftest import run  # noqa: E402
from messaging import Client, Server  # noqa: E402
from serving import Daemon, client_code, wait_for  # noqa: E402

serving.PATIENCE = 900
BEATS_PER_MINUTE = 6


def measured_minutes(folder, slaves):
    text = 'protocol = "profibus"\nbit_rate = 187500\nttr = "60000bit"\ntoken_pass = "200bit"\n'
    text += "[[station]]\naddress = 1\nqueue = [\n"
    for slave in range(10, 10 + slaves):
        text += f'{{ priority = 0, every = "{1500 * slaves}bit", service = "700bit", '
        text += f"to = {slave} }},\n"
    (folder / "bus.toml").write_text(text + "]\n")
    run("simulate", folder / "bus.toml", "--duration", "180s", "-o", folder / "bus.pcapng")
    daemon = Daemon("--replay", folder / "bus.pcapng", "--speed", "max")
    try:
        daemon.wait_until_ready().wait_until_finished()
        return daemon.call("ListPeriods", histograms=True).periods[:3]
    finally:
        daemon.stop()


def cpu_seconds(daemon):
    fields = Path(f"/proc/{daemon.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_bytes(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def send_minute(client, buses, number, minute):
    for site in (f"site{index}" for index in range(buses)):
        beat = client_code().fleet.FleetHeartbeat(
            site=site, status={"name": "bus", "state": 1}, sender={"heartbeat_ms": 600_000}
        )
        for _ in range(BEATS_PER_MINUTE):
            client.publish(f"fieldtap.v1.status.{site}.bus", beat.SerializeToString())
        client.store(site, "bus", number, minute=minute)
        last = client.store(site, "bus", number, event={"kind": 2, "text": "Station 12 joined."})
    return last["seq"]


def measure(server, fleet, minutes, options):
    client, before = Client(server), cpu_seconds(fleet)
    sent = [minutes[number % len(minutes)] for number in range(options.minutes)]
    for number, minute in enumerate(sent, 1):
        last = send_minute(client, options.buses, number, minute)
    while int(fleet.get("events", limit=1)["last_id"]) < last:
        time.sleep(0.5)
    work, resident = cpu_seconds(fleet) - before, fleet.memory()
    cores = work / (60 * options.minutes)
    count = options.buses * options.minutes
    print(f"{options.buses} buses of {len(sent[0].stations)} stations, {options.minutes} minutes")
    print(f"on the stream: {client.stream()['state']['bytes'] / count / 1e3:.1f} kB a bus-minute")
    print(f"reading: {1e3 * work / count:.2f} ms a bus-minute, {cores:.3f} cores")
    print(f"resident after reading: {resident / 1e6:.0f} MB")
    frames = fleet.bus(bus=f"site{options.buses - 1}/bus")["frames"]
    assert int(frames) == sum(minute.frames for minute in sent)
    for path in ("/api/v1/status", "/api/v1/report", "/metrics"):
        before, response = cpu_seconds(fleet), fleet.request(path)
        assert response.status == 200, response.body
        work = cpu_seconds(fleet) - before
        print(f"{path}: {work:.2f} s of CPU, {len(response.body) / 1e6:.1f} MB")
    cores += work / 60
    print(f"with a scrape a minute: {cores:.2f} cores, {peak_bytes(fleet) / 1e6:.0f} MB at most")
    return cores < 1 and peak_bytes(fleet) < 1e9


def restart(fleet, start, how):
    """Returns the new process, and whether it had the same totals in time."""

    def totals(process):
        ranges = ({}, {"start": "1970-01-01T00:00:00Z"})
        return [
            process.bus(bus=bus, **span)["frames"]
            for bus in ("site0/bus", "site1/bus")
            for span in ranges
        ]

    before, begun = totals(fleet), time.monotonic()
    fleet.stop(how)
    fleet = start()
    taken = time.monotonic() - begun
    print(f"restart after {how.name}: {taken:.1f} s, {cpu_seconds(fleet):.1f} s of CPU")
    assert totals(fleet) == before and len(set(before)) == 1
    return fleet, taken < 30


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("buses", 1000), ("minutes", 5), ("slaves", 30)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        minutes = measured_minutes(folder, options.slaves)
        server = Server(folder)
        stack.callback(server.kill)
        url = server.wait_until_ready().url

        def start():
            process = Daemon("--nats", url, "--cache", folder, command="fleet")
            stack.callback(process.stop)
            process.wait_until_ready().wait_for_log("up to date")
            return process

        fleet = start()
        passed = measure(server, fleet, minutes, options)
        fleet, after_stop = restart(fleet, start, signal.SIGTERM)
        (checkpoint,) = folder.glob("fleet-*/checkpoint")
        print(f"the checkpoint: {checkpoint.stat().st_size / 1e6:.1f} MB")
        # The worst moment for a crash is just before the next checkpoint.
        last = send_minute(Client(server), options.buses - 1, options.minutes + 1, minutes[0])
        wait_for(lambda: int(fleet.get("events", limit=1)["last_id"]) == last, "the stream")
        _, after_crash = restart(fleet, start, signal.SIGKILL)
        return 0 if passed and after_stop and after_crash else 1


if __name__ == "__main__":
    sys.exit(main())
