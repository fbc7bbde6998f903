#!/usr/bin/python3
"""layout.py [ROOT]: holds the C++ folders to the design. Linking cannot, since headers link freely.

A folder includes only those before it in ORDER, has the namespace that its path gives, and holds
about a dozen modules at most.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# Each line is a folder with its subfolders. "." is the folder itself, and BUS is each bus.
ORDER = """
decoders        base . BUS line sniffer
daemon/base     .
daemon/models   scenario queueing BUS simulation formulas . tuning
daemon/capture  io stream text exports pcap logic scope live sampler .
daemon/measure  statistics queues stamps tracking BUS dual .
daemon/simulate generator BUS .
daemon/compare  verdicts fit checks BUS .
daemon/diagnose catalogue chance BUS .
daemon/report   build render BUS .
daemon/monitor  config recording history .
daemon/fleet    .
daemon/web      .
daemon/api      .
daemon/cli      options commands .
"""
# These list the buses for the code that comes before them, so they may include a bus's subfolder.
REGISTRIES = {"decoders/codec.cpp"}
# fieldtap::base is the daemon's.
RENAMED = {"decoders/base": "fieldtap::basics"}
MOST_MODULES = 15


def ordered_folders(buses: list[str]) -> list[Path]:
    lines = ORDER.replace("BUS", " ".join(buses)).strip().splitlines()
    return [Path(top, name) for top, *names in map(str.split, lines) for name in names]


def file_faults(path: Path, text: str, order: list[Path], buses: list[str]) -> Iterator[str]:
    folder = path.parent
    allowed = order[: order.index(folder) + 1]
    if str(path) in REGISTRIES:
        allowed += [folder / bus for bus in buses]
    for number, line in enumerate(text.splitlines(), 1):
        include = re.match(r'\s*#\s*include\s*["<]((?:decoders|daemon|tests|\.\.)/[^">]*)', line)
        if include and Path(include[1]).parent not in allowed:
            yield f"{path}:{number}: includes {include[1]}, whose folder is not before {folder}"
    own = RENAMED.get(str(folder), "::".join(["fieldtap", *folder.parts[1:]]))
    # Any earlier one holds forward declarations.
    opened = re.findall(r"^namespace (fieldtap\b.*) \{", text.replace("inline ", ""), re.M)
    if not opened or not f"{opened[-1]}::".startswith(f"{own}::"):
        yield f"{path}: its namespace must be {own}"


def faults(root: Path) -> Iterator[str]:
    buses = sorted(codec.parent.name for codec in root.glob("decoders/*/codec.h"))
    order = ordered_folders(buses)
    folders: defaultdict[Path, list[Path]] = defaultdict(list)
    for path in sorted([*root.glob("decoders/**/*"), *root.glob("daemon/**/*")]):
        if path.suffix in (".h", ".cpp"):
            folders[path.parent.relative_to(root)].append(path.relative_to(root))
    for folder, paths in folders.items():
        if folder not in order:
            yield f"{folder}: give this folder its place in .ci/layout.py"
            continue
        if (modules := len({path.stem for path in paths})) > MOST_MODULES:
            yield f"{folder}: {modules} modules are too many for one job; split the folder"
        for path in paths:
            yield from file_faults(path, (root / path).read_text("utf-8"), order, buses)


if __name__ == "__main__":
    found = list(faults(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]))
    sys.exit("\n".join(found) or None)
