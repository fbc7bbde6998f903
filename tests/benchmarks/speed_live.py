"""The live part of speed.py: eight saturated buses on pseudo-terminals, with ten clients."""

import collections
import contextlib
import os
import threading
import time
from pathlib import Path

import grpc
from serving import Daemon, Port, client_code, rotations, wait_for

BUSES = 8
SECONDS = 15
# Characters back to back at 12 Mbit/s, which no real bus reaches.
BYTES_PER_SECOND = 12e6 / 11
# As an FTDI adapter with low latency.
WRITE_EVERY = 0.001
SLAVES = range(10, 26)
LOST = 12
FAULT_BEFORE_END = 4


Run = collections.namedtuple("Run", "rate lost on_time cores delay megabytes")


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def start_clients(daemon, on_event):
    """Five follow events, three reports, and two a bus's damaged frames."""
    damaged = client_code().service.FrameFilter(damaged=True)

    def follow(method, **fields):
        with contextlib.suppress(grpc.RpcError):
            for message in daemon.call(method, daemon.channel(), timeout=None, **fields):
                for entry in message.batch.events if method == "StreamEvents" else ():
                    on_event(entry)

    calls = [("StreamEvents", {})] * 5 + [("StreamReports", {})] * 3
    calls += [("StreamFrames", {"bus": f"bus{i}", "filter": damaged}) for i in range(2)]
    for method, fields in calls:
        threading.Thread(target=follow, args=(method,), kwargs=fields, daemon=True).start()


def feed(ports, seconds):
    """Returns the frames sent to each port, the time taken, and when a slave was last heard."""
    healthy = rotations(2, slaves=SLAVES, size=8)
    faulty = rotations(2, slaves=SLAVES, size=8, silent=[LOST])
    repeats = round(BYTES_PER_SECOND * WRITE_EVERY / sum(map(len, healthy)))
    pieces = [b"".join(frames) * repeats for frames in (healthy, faulty)]
    period = len(pieces[0]) / BYTES_PER_SECOND
    writes, start, failed = round(seconds / period), time.monotonic(), None
    for number in range(writes):
        time.sleep(max(0, start + number * period - time.monotonic()))
        if number == writes - round(FAULT_BEFORE_END / period):
            failed = time.monotonic()
        for port in ports:
            rest = pieces[failed is not None]
            while rest:
                rest = rest[os.write(port.far_end, rest) :]
    return writes * repeats * len(healthy), time.monotonic() - start, failed


def run_daemon(folder, duration):
    folder.mkdir()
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
        sent, seconds, failed = feed(ports, duration)
        cores = (cpu_seconds(daemon.process.pid) - before) / seconds
        wait_for(lambda: len(heard) >= 5 * BUSES, "the fault at every client")
        time.sleep(2)
        buses = daemon.get("status")["buses"]
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    finally:
        daemon.stop()
    return Run(
        rate=BUSES * sent / seconds,
        lost=sum(sent - int(bus["recording"]["written_frames"]) for bus in buses),
        on_time=seconds < duration * 1.02,
        cores=cores,
        delay=(max(heard[: 5 * BUSES]) - failed) * 1e3,
        megabytes=int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6,
    )


def measure_live(folder, row):
    """Each row has a short run and one ten times as long."""
    runs = [run_daemon(folder / f"live{times}", SECONDS * times) for times in (1, 10)]

    def both(work, form, target, holds):
        row(work, ", ".join(form.format(run) for run in runs), target, all(map(holds, runs)))

    both(
        f"live, {runs[0].rate:,.0f} frames a second: not analysed or not recorded",
        "{0.lost}",
        "none",
        lambda run: run.lost == 0 and run.on_time,
    )
    both("its processor time", "{0.cores:.2f} cores", "under 0.5", lambda run: run.cores < 0.5)
    both(
        "a fault on all buses, to the last client",
        "{0.delay:.0f} ms",
        "within 100 ms",
        lambda run: run.delay <= 100,
    )
    most = min(100, runs[0].megabytes * 1.1)
    both(
        "its memory",
        "{0.megabytes:.1f} MB",
        "under 100 MB, the same",
        lambda run: run.megabytes < most,
    )
