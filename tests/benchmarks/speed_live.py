"""The live part of speed.py: eight saturated buses on pseudo-terminals, with ten clients."""

import contextlib
import os
import threading
import time
from pathlib import Path

import grpc
from serving import Daemon, Port, client_code, rotations, wait_for

BUSES = 8
SECONDS = 20
# Characters back to back at 12 Mbit/s, which no real bus reaches.
BYTES_PER_SECOND = 12e6 / 11
WRITE_EVERY = 0.002
SLAVES = range(10, 26)
LOST = 12


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def start_clients(daemon, on_event):
    """Five follow events, three reports, and two a bus's damaged frames."""
    damaged = client_code().service.FrameFilter(damaged=True)

    def follow(method, **fields):
        with contextlib.suppress(grpc.RpcError):
            for message in daemon.call(method, daemon.channel(), **fields):
                for entry in message.batch.events if method == "StreamEvents" else ():
                    on_event(entry)

    calls = [("StreamEvents", {})] * 5 + [("StreamReports", {})] * 3
    calls += [("StreamFrames", {"bus": f"bus{i}", "filter": damaged}) for i in range(2)]
    for method, fields in calls:
        threading.Thread(target=follow, args=(method,), kwargs=fields, daemon=True).start()


def feed(ports):
    """Returns the frames sent to each port, the time taken, and when a slave was last heard."""
    healthy = rotations(2, slaves=SLAVES, size=8)
    faulty = rotations(2, slaves=SLAVES, size=8, silent=[LOST])
    repeats = round(BYTES_PER_SECOND * WRITE_EVERY / sum(map(len, healthy)))
    pieces = [b"".join(frames) * repeats for frames in (healthy, faulty)]
    period = len(pieces[0]) / BYTES_PER_SECOND
    writes, start, failed = round(SECONDS / period), time.monotonic(), None
    for number in range(writes):
        time.sleep(max(0, start + number * period - time.monotonic()))
        if number == writes * 3 // 4:
            failed = time.monotonic()
        for port in ports:
            rest = pieces[failed is not None]
            while rest:
                rest = rest[os.write(port.far_end, rest) :]
    return writes * repeats * len(healthy), time.monotonic() - start, failed


def measure_live(folder, row):
    ports = [Port(folder / f"port{i}").plug() for i in range(BUSES)]
    config = f'[recording]\ndirectory = "{folder}/recordings"\nbudget = "200MB"\n'
    for i, port in enumerate(ports):
        config += f'[[bus]]\nname = "bus{i}"\nserial = "{port.path}"\nbaud = "12M"\n'
    (folder / "live.toml").write_text(config)
    daemon = Daemon("--config", folder / "live.toml").wait_until_ready()
    try:
        heard = []
        start_clients(daemon, lambda e: e.event.station == LOST and heard.append(time.monotonic()))
        time.sleep(1)
        before = cpu_seconds(daemon.process.pid)
        sent, seconds, failed = feed(ports)
        cores = (cpu_seconds(daemon.process.pid) - before) / seconds
        wait_for(lambda: len(heard) >= 5 * BUSES, "the fault at every client")
        time.sleep(2)
        buses = daemon.get("status")["buses"]
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    finally:
        daemon.stop()
    memory = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    lost = sum(sent - int(bus["recording"]["written_frames"]) for bus in buses)
    rate = f"{BUSES * sent / seconds:,.0f} frames a second"
    row(
        f"live, {rate}: not analysed or not recorded",
        lost,
        "none",
        lost == 0 and seconds < SECONDS * 1.02,
    )
    row("its processor time", f"{cores:.2f} cores", "under 0.5", cores < 0.5)
    delay = (max(heard[: 5 * BUSES]) - failed) * 1e3
    row(
        "a fault on all buses, to the last client", f"{delay:.0f} ms", "within 100 ms", delay <= 100
    )
    row("its memory", f"{memory:.1f} MB", "under 100 MB", memory < 100)
