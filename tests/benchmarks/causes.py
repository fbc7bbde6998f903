"""Plants faults in random buses, and prints the table of planted against named causes.

A run is right if its first finding has the planted kind and blames only the right stations or
ports. With two faults, its first two must. It is wrong if any warning or fault states a cause that
was not planted, or lays one at an innocent's door; so a run may be both.
"""

import argparse
import os
import shlex
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from random import Random

import causes_mvb
import causes_profibus
from causes_trial import is_right, wrong_causes

# Each has CAUSES, ALONE, GROUPS, HAS_ADAPTER and make_trial().
BUSES = {"profibus": causes_profibus, "mvb": causes_mvb}
MODES = ["one", "two", "adapter"]
HEALTHY = "healthy"
HEALTHY_SHARE = 5  # it gets so many times the runs of a cause


def partner_of(bus, name, random):
    barred = {name}.union(bus.ALONE, *(group for group in bus.GROUPS if name in group))
    return random.choice([other for other in bus.CAUSES if other not in barred])


@dataclass
class Run:
    """The same fields give the same trial."""

    bus: str
    mode: str
    name: str
    seed: int

    def perform(self, folder, keep=False):
        bus = BUSES[self.bus]
        # One fault meets the same bus with and without the adapter.
        random = Random(f"{self.name} {self.seed} {self.mode == 'two'}")
        self.names = [] if self.name == HEALTHY else [self.name]
        if self.mode == "two":
            self.names.append(partner_of(bus, self.name, random))
        self.trial = bus.make_trial(random, self.names, self.mode == "adapter")
        self.stem = Path(folder, f"{self.bus}-{self.mode}-{self.name}-{self.seed}")
        self.findings = self.trial.run(self.stem, self.seed)
        self.right = is_right(self.trial.planted, self.findings)
        self.wrong = wrong_causes(self.trial.planted, self.findings)
        if not (keep and self.is_miss()):
            for path in self.stem.parent.glob(f"{self.stem.name}.*"):
                path.unlink()
        return self

    def is_miss(self):
        return not self.right or bool(self.wrong)

    def named(self):
        if self.right:
            return "right" if self.names else "nothing"
        if self.mode == "two":
            return "not both"
        if not self.findings:
            return "nothing"
        kind = self.findings[0].kind
        known = any(kind in cause.kinds.split() for cause in self.trial.planted)
        return f"{kind} (other culprits)" if known else kind

    def __str__(self):
        planted = " + ".join(
            f"{name}{sorted(cause.stations + cause.ports)[:12] or ''}"
            for name, cause in zip(self.names, self.trial.planted)
        )
        named = " ".join(map(str, self.findings[:5])) or "nothing"
        options = f"--bus {self.bus} --mode {self.mode} --fault {self.name} --seed {self.seed}"
        return f"{options}: {planted or HEALTHY} -> {named}"


def plan_runs(bus_name, mode, faults, runs, seed):
    bus = BUSES[bus_name]
    if mode == "adapter" and not bus.HAS_ADAPTER:
        return []
    names = [name for name in [*bus.CAUSES, HEALTHY] if not faults or name in faults]
    if mode == "two":
        names = [name for name in names if name not in bus.ALONE and name != HEALTHY]
    return [
        Run(bus_name, mode, name, seed + i)
        for name in names
        for i in range(runs * (HEALTHY_SHARE if name == HEALTHY and not faults else 1))
    ]


def share(count, runs):
    return f"{count} of {len(runs)} ({100 * count / len(runs):.1f} %)"


def print_table(runs):
    print("| Planted | Runs | Right | Wrong cause | Named first instead |\n|---|---|---|---|---|")
    for name in dict.fromkeys(run.name for run in runs):
        own = [run for run in runs if run.name == name]
        others = Counter(run.named() for run in own if not run.right).most_common()
        right, wrong = sum(run.right for run in own), sum(bool(run.wrong) for run in own)
        instead = ", ".join(f"{kind} {count}" for kind, count in others)
        print(f"| {name} | {len(own)} | {right} | {wrong} | {instead} |")
    if faulty := [run for run in runs if run.names]:
        print(f"\nRight: {share(sum(run.right for run in faulty), faulty)}; the target is 90 %.")
        wrong = share(sum(bool(run.wrong) for run in faulty), faulty)
        print(f"With a wrong cause: {wrong}; the target is under 2 %.")
    if healthy := [run for run in runs if not run.names]:
        warned = share(sum(not run.right for run in healthy), healthy)
        print(f"Healthy buses with a warning: {warned}; the target is none.")


def print_misses(runs, keep):
    for run in filter(Run.is_miss, runs):
        print(f"MISS {run}")
        if keep:
            for command in run.trial.commands(run.stem, run.seed):
                print(f"  $ {shlex.join(command)}")
            for finding in run.findings[:3]:
                print(f"  {finding}: {finding.text}")


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bus", nargs="+", choices=BUSES, default=list(BUSES))
    parser.add_argument("--mode", nargs="+", choices=MODES, default=MODES)
    known = [HEALTHY, *dict.fromkeys(name for bus in BUSES.values() for name in bus.CAUSES)]
    parser.add_argument(
        "--fault", nargs="+", choices=known, metavar="NAME", help=f"any of {', '.join(known)}"
    )
    parser.add_argument("--runs", type=int, help="of each cause: 20, or 1 with --seed")
    parser.add_argument("--seed", type=int, help="of the first run; the others count up from it")
    parser.add_argument("--keep", metavar="FOLDER", help="keep each miss's files, and say more")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args(words)
    count = options.runs or (20 if options.seed is None else 1)
    first = 1 if options.seed is None else options.seed
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.jobs) as pool:
        folder = options.keep or scratch
        Path(folder).mkdir(parents=True, exist_ok=True)
        for bus in options.bus:
            for mode in options.mode:
                planned = plan_runs(bus, mode, options.fault, count, first)
                if runs := list(pool.map(lambda run: run.perform(folder, options.keep), planned)):
                    print(f"\nSimulated: --bus {bus} --mode {mode}\n")
                    print_table(runs)
                    print_misses(runs, options.keep)
                    sys.stdout.flush()
    if not options.keep:
        print("\nTo look into a miss, give its options and --keep FOLDER.")


if __name__ == "__main__":
    main()
