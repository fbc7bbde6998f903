"""Replays a day of a faulty bus through the daemon, and accounts for memory and every frame.

Usage: /usr/bin/python3 tests/benchmarks/soak.py [--hours 24] [--baud 187500]

A subscriber is frozen throughout, and the disk is full for a while in the middle.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from conftest import FIELDTAP, analyze  # noqa: E402
from serving import Daemon, Faults, config_file  # noqa: E402

BUDGET = 20_000_000
MOST_GROWTH = 1.15  # of resident memory, from the second quarter to the last


def scenario(hours, baud):
    """One master and four slaves. The slower the bus, the fewer frames there are in a day."""
    text = f'protocol = "profibus"\nbit_rate = {baud}\n'
    text += 'ttr = "20000bit"\ntoken_pass = "200bit"\n[[station]]\naddress = 1\nqueue = [\n'
    for slave in range(10, 14):
        text += f'{{ priority = 0, every = "4000bit", service = "700bit", to = {slave} }},\n'
    text += ']\n[[fault]]\nkind = "noise"\nstation = 10\nprobability = 0.001\n'
    for hour in range(int(hours)):
        text += f'[[fault]]\nkind = "token-lost"\nat = "{hour * 60 + 10}min"\n'
        text += f'[[fault]]\nkind = "station-lost"\nstation = 12\nat = "{hour * 60 + 40}min"\n'
        text += 'duration = "20s"\n'
    return text


def counted(bus):
    return int(bus["frames"]) + int(bus["damaged_frames"])


def watch_memory(daemon, faults, total):
    """The most resident memory in each quarter of the frames."""
    peaks = [0, 0, 0, 0]
    with contextlib.ExitStack() as full_disk:
        tried = False
        while (status := daemon.bus_status())["state"] == "SOURCE_STATE_LISTENING":
            share = int(status["frames"]) / total
            quarter = min(3, int(4 * share))
            peaks[quarter] = max(peaks[quarter], daemon.memory())
            if share > 0.3 and not tried:
                full_disk.enter_context(faults.on("full"))
                tried = True
            elif status["recording"]["error"]:
                full_disk.close()
            time.sleep(0.1)
    return peaks


def soak(folder, hours, baud):
    (folder / "day.toml").write_text(scenario(hours, baud))
    simulate = [FIELDTAP, "simulate", folder / "day.toml", "--duration", f"{hours}h", "-o", "-"]
    with subprocess.Popen(simulate, stdout=subprocess.PIPE) as traffic:
        report = subprocess.check_output([FIELDTAP, "analyze", "--json", "-"], stdin=traffic.stdout)
    total = counted(json.loads(report)["buses"][0])

    faults = Faults(folder)
    recording = {"directory": faults.disk, "budget": BUDGET}
    config = config_file(folder, [{"name": "soak", "replay": "-"}], recording=recording)
    with subprocess.Popen(simulate, stdout=subprocess.PIPE) as traffic:
        daemon = Daemon("--config", config, stdin=traffic.stdout, env=faults.env)
        try:
            frozen = daemon.wait_until_ready().call("StreamFrames", timeout=None)
            next(frozen)
            peaks = watch_memory(daemon, faults, total)
            status, live = daemon.get("status"), daemon.bus()
            history = daemon.bus(start="1970-01-01T00:00:00Z")
        finally:
            daemon.stop()
            traffic.kill()

    written, lost = (
        int(status["buses"][0]["recording"][n + "_frames"]) for n in ("written", "lost")
    )
    on_disk = sum(path.stat().st_size for path in faults.disk.rglob("*.pcapng"))
    print(f"frames in {hours:g} h: {total:,}; analysed {counted(live):,}")
    print(f"recorded {written:,} + lost to the full disk {lost:,} = {written + lost:,}")
    print(f"in the history {counted(history):,}; rows lost {status['history_lost']}")
    print(f"events {sum(int(entry['count']) for entry in live['event_counts']):,}")
    print(f"on disk {on_disk / 1e6:.1f} of {BUDGET / 1e6:.0f} MB")
    print("memory by quarter, MB:", *(f"{peak / 1e6:.1f}" for peak in peaks))
    print(f"last quarter / second: {peaks[3] / peaks[1]:.2f}")
    assert total == counted(live) == written + lost and lost > 0
    assert counted(history) == total or status["history_lost"] != "0"
    assert on_disk <= BUDGET and analyze(*faults.disk.glob("*.pcapng"))["end"] == live["end"]
    assert peaks[3] <= MOST_GROWTH * peaks[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--baud", type=int, default=187_500)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="fieldtap-soak-") as scratch:
        soak(Path(scratch), options.hours, options.baud)
