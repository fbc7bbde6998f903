"""Times `analyze` on 300 MB of raw 12 MHz MVB samples against md5sum of the same file.

    python3 tests/benchmarks/logic_samples.py FIELDTAP [SESSION.sr]

A 24 MHz sigrok session is thinned to every second sample and tiled. Without one, the samples
are simulated.
"""

import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

SIZE = 300_000_000
SCENARIO = Path(__file__).resolve().parents[2] / "captures" / "mvb-event-polling.toml"


def best_time(*command):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return min(times)


def main(fieldtap, session=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.bin"
        if session:
            tile = zipfile.ZipFile(session).read("logic-1-1")[::2]
            path.write_bytes(tile * (SIZE // len(tile)))
        else:
            options = ["--duration", f"{SIZE / 12e6}s", "--sample-rate", "12M", "-o", path]
            subprocess.run([fieldtap, "simulate", SCENARIO, *options], check=True)
        ours = best_time(fieldtap, "analyze", "--json", "--sample-rate", "12M", path)
        yardstick = best_time("md5sum", path)
    print(f"analyze {ours:.3f} s, md5sum {yardstick:.3f} s, ratio {ours / yardstick:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
