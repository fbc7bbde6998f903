"""Makes its inputs, and measures each speed and memory target against its yardstick in one run.

Usage: /usr/bin/python3 tests/benchmarks/speed.py [--session 24MHZ.sr] [files] [samples] [live]
"""

import argparse
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "e2e"))
from conftest import FIELDTAP, ROOT, analyze, run  # noqa: E402
from speed_live import measure_live  # noqa: E402

FRAMES = 5_000_000
SAMPLE_BYTES = 300_000_000
PLANT = ROOT / "captures/profibus-healthy.toml"


def measure(*command, runs=5):
    """The best wall time in seconds, and the peak memory in MB."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = subprocess.run(
            ["/usr/bin/time", "-f", "%M", *map(str, command)],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            check=True,
        )
        times.append(time.perf_counter() - start)
    return min(times), int(result.stderr.split()[-1]) * 1024 / 1e6


def row(work, figure, target, met):
    print(f"| {work} | {figure} | {target} | {'met' if met else 'MISSED'} |", flush=True)


def ratio(work, ours, yardstick, most):
    row(
        work,
        f"{ours:.3f} s / {yardstick:.3f} s = {ours / yardstick:.2f}",
        f"at most {most}",
        ours <= most * yardstick,
    )


def measure_files(folder):
    short, pcapng, pcap = folder / "short.pcapng", folder / "long.pcapng", folder / "long.pcap"
    run("simulate", PLANT, "--duration", "20s", "-o", short)
    seconds = 20 * FRAMES / int(analyze(short)["frames"])
    run("simulate", PLANT, "--duration", f"{seconds}s", "-o", pcapng)
    run("simulate", PLANT, "--duration", f"{seconds / 10}s", "-o", short)
    run("convert", pcapng, pcap)

    def count(path):
        return measure("tcpdump", "-r", path, "--count")[0]

    plain, memory = measure(FIELDTAP, "analyze", "--json", pcapng)
    ratio("`analyze --json` on pcapng / `tcpdump --count`", plain, count(pcapng), 1)
    ratio(
        "the same on classic pcap",
        measure(FIELDTAP, "analyze", "--json", pcap)[0],
        count(pcap),
        1.5,
    )
    judged, judged_memory = measure(FIELDTAP, "analyze", "--json", "--ttr", "20000bit", pcapng)
    ratio("with `--ttr` / without", judged, plain, 2)
    printing = measure("tcpdump", "-r", pcapng, runs=1)[0]
    ratio(
        "`decode` / `tcpdump` printing",
        measure(FIELDTAP, "decode", pcapng, runs=3)[0],
        printing,
        0.1,
    )
    tenth, tenth_memory = measure(FIELDTAP, "analyze", "--json", "--ttr", "20000bit", short)
    ratio("time, ten times the input / once", judged, tenth, 11)
    most = max(memory, judged_memory)
    row(
        "memory, once and ten times the input",
        f"{tenth_memory:.1f} MB, {most:.1f} MB",
        "under 64 MB, the same",
        most < min(64, tenth_memory * 1.1),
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
    ours, memory = measure(FIELDTAP, "analyze", "--json", "--sample-rate", "12M", path)
    ratio("MVB from raw samples / `md5sum`", ours, measure("md5sum", path, runs=3)[0], 0.5)
    row("memory for that", f"{memory:.1f} MB", "under 64 MB", memory < 64)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["files", "samples", "live"])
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


if __name__ == "__main__":
    main()
