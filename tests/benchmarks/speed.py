"""Makes its inputs, and measures each speed and memory target against its yardstick in one run.

Usage: /usr/bin/python3 tests/benchmarks/speed.py [--session 24MHZ.sr] [PART...]
The parts are files, samples, live and causes. causes.py can also be run alone, with more options.
"""

import argparse
import collections
import os
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
import causes  # noqa: E402
from conftest import FIELDTAP, ROOT, analyze, run  # noqa: E402
from speed_live import measure_live  # noqa: E402

FRAMES = 5_000_000
SAMPLE_BYTES = 300_000_000
PLANT = ROOT / "captures/profibus-healthy.toml"


Figures = collections.namedtuple("Figures", "best median megabytes")


def measure_once(command):
    start = time.perf_counter()
    result = subprocess.run(
        ["/usr/bin/time", "-f", "%M", *map(str, command)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        check=True,
    )
    return time.perf_counter() - start, int(result.stderr.split()[-1]) * 1024 / 1e6


def measure(*commands, runs=15):
    """Runs the commands in turn, so that a machine whose speed drifts treats them alike."""
    rounds = [[measure_once(command) for command in commands] for _ in range(runs)]
    figures = []
    for results in zip(*rounds):
        times, sizes = zip(*results)
        figures.append(Figures(min(times), statistics.median(times), max(sizes)))
    return figures


def row(work, figure, target, met):
    print(f"| {work} | {figure} | {target} | {'met' if met else 'MISSED'} |", flush=True)


def ratio(work, ours, yardstick, most):
    """Judges by the medians, and gives the best runs beside them."""
    middle = ours.median / yardstick.median
    figure = f"{ours.median:.3f} s / {yardstick.median:.3f} s = {middle:.2f}"
    row(
        work,
        f"{figure} (best: {ours.best / yardstick.best:.2f})",
        f"at most {most}",
        middle <= most,
    )


def measure_files(folder):
    short, pcapng, pcap = folder / "short.pcapng", folder / "long.pcapng", folder / "long.pcap"
    run("simulate", PLANT, "--duration", "20s", "-o", short)
    seconds = 20 * FRAMES / int(analyze(short)["frames"])
    run("simulate", PLANT, "--duration", f"{seconds}s", "-o", pcapng)
    run("simulate", PLANT, "--duration", f"{seconds / 10}s", "-o", short)
    run("convert", pcapng, pcap)
    os.sync()

    report = [FIELDTAP, "analyze", "--json"]
    judge = [*report, "--ttr", "20000bit"]
    plain, counted, plain_pcap, counted_pcap, judged, tenth = measure(
        [*report, pcapng],
        ["tcpdump", "-r", pcapng, "--count"],
        [*report, pcap],
        ["tcpdump", "-r", pcap, "--count"],
        [*judge, pcapng],
        [*judge, short],
    )
    ratio("`analyze --json` on pcapng / `tcpdump --count`", plain, counted, 1)
    ratio("the same on classic pcap", plain_pcap, counted_pcap, 1.5)
    ratio("with `--ttr` / without", judged, plain, 2)
    printed = measure([FIELDTAP, "decode", pcapng], ["tcpdump", "-r", pcapng], runs=1)
    ratio("`decode` / `tcpdump` printing", *printed, 0.1)
    ratio("time, ten times the input / once", judged, tenth, 11)
    most = max(plain.megabytes, judged.megabytes)
    row(
        "memory, once and ten times the input",
        f"{tenth.megabytes:.1f} MB, {most:.1f} MB",
        "under 64 MB, the same",
        most < min(64, tenth.megabytes * 1.1),
    )


def measure_samples(folder, session):
    path = folder / "samples.bin"
    if session:
        tile = zipfile.ZipFile(session).read("logic-1-1")[::2]
        path.write_bytes(tile * (SAMPLE_BYTES // len(tile)))
    else:
        scenario = ROOT / "captures/mvb-event-polling.toml"
        run(
            "simulate",
            scenario,
            "--duration",
            f"{SAMPLE_BYTES / 12e6}s",
            "--sample-rate",
            "12M",
            "-o",
            path,
        )
    os.sync()
    ours, md5 = measure(
        [FIELDTAP, "analyze", "--json", "--sample-rate", "12M", path], ["md5sum", path]
    )
    ratio("MVB from raw samples / `md5sum`", ours, md5, 0.5)
    row("memory for that", f"{ours.megabytes:.1f} MB", "under 64 MB", ours.megabytes < 64)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["files", "samples", "live", "causes"])
    parser.add_argument(
        "--session", help="a 24 MHz sigrok recording of MVB; otherwise it is simulated"
    )
    arguments = parser.parse_args()
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        if "files" in arguments.parts:
            measure_files(Path(name))
        if "samples" in arguments.parts:
            measure_samples(Path(name), arguments.session)
        if "live" in arguments.parts:
            measure_live(Path(name), row)
    if "causes" in arguments.parts:
        causes.main([])


if __name__ == "__main__":
    main()
