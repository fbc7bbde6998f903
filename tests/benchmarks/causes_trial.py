"""One trial of the causes benchmark: faults are planted in a bus, and its findings are judged."""

import json
import os
import shlex
import subprocess
from dataclasses import dataclass, field
from pathlib import Path

FIELDTAP = os.environ.get("FIELDTAP", str(Path(__file__).resolve().parents[2] / "build/fieldtap"))

# These say what was suffered, and not why. One that was not planted is no wrong cause.
SYMPTOMS = set(
    """RETRIES REPLIES_IGNORED STRAY_BYTES DATA_EXCHANGE_LEFT WATCHDOG_MARGIN WATCHDOG_EXPIRED
    DEADLINE_MISSED ROTATION_TOO_LONG SLOW_REPLIES DEPARTURE TTR_ADVICE TTR_ESTIMATED PORT_STALE
    POLLS_MISSED IRREGULAR_SCHEDULE""".split()
)


@dataclass
class Planted:
    """A cause: the `--fault`s that stage it, and the finding that names it."""

    faults: list[str]
    kinds: str  # any of these is right
    stations: list[int] = field(default_factory=list)
    ports: list[int] = field(default_factory=list)
    follows: str = ""  # further kinds that are true, though they are not the answer
    flags: list[str] = field(default_factory=list)  # for `analyze`

    def blames_others(self, finding):
        return not (finding.stations <= set(self.stations) and finding.ports <= set(self.ports))

    def is_named_by(self, finding):
        if finding.kind not in self.kinds.split() or self.blames_others(finding):
            return False
        return bool(finding.stations or finding.ports) == bool(self.stations or self.ports)

    def bears_out(self, finding):
        if finding.kind in self.follows.split():
            return True
        return finding.kind in self.kinds.split() and not self.blames_others(finding)


@dataclass
class Trial:
    scenario: str  # TOML
    seconds: float
    planted: list[Planted]
    flags: list[str] = field(default_factory=list)  # for `analyze`
    simulate_flags: list[str] = field(default_factory=list)

    def commands(self, stem, seed):
        capture = f"{stem}.pcapng"
        simulate = [FIELDTAP, "simulate", f"{stem}.toml", "--duration", f"{self.seconds:.3f}s"]
        simulate += ["--seed", str(seed), "-o", capture, *self.simulate_flags]
        analyze = [FIELDTAP, "analyze", capture, *self.flags]
        for cause in self.planted:
            simulate += [word for fault in cause.faults for word in ("--fault", fault)]
            analyze += cause.flags
        return simulate, analyze

    def run(self, stem, seed):
        """Returns the findings that count: warnings and faults, and a note that names a cause."""
        Path(f"{stem}.toml").write_text(self.scenario)
        simulate, analyze = self.commands(stem, seed)
        for command in simulate, [*analyze, "--json"]:
            result = subprocess.run(command, capture_output=True, text=True)
            if result.returncode != 0:
                raise RuntimeError(f"{shlex.join(command)}\n{result.stderr}")
        (bus,) = json.loads(result.stdout)["buses"]
        findings = map(Finding, bus.get("findings", []))
        return [
            finding
            for finding in findings
            if not finding.is_note or any(cause.is_named_by(finding) for cause in self.planted)
        ]


class Finding:
    def __init__(self, report):
        self.kind = report["kind"].removeprefix("FINDING_KIND_")
        self.is_note = report["severity"] == "SEVERITY_INFO"
        self.stations = {int(each) for each in report.get("stations", [])}
        self.ports = {int(each) for each in report.get("ports", [])}
        self.text = report["text"]

    def __str__(self):
        return f"{self.kind}{sorted(self.stations | self.ports) or ''}"


def is_right(planted, findings):
    """Each cause has one of the first places. A healthy bus has no finding."""
    if not planted:
        return not findings
    first = findings[: len(planted)]
    return all(any(cause.is_named_by(finding) for finding in first) for cause in planted)


def wrong_causes(planted, findings):
    """Wherever they stand: causes that were not planted, and those laid at an innocent's door."""
    return [
        finding
        for finding in findings
        if finding.kind not in SYMPTOMS and not any(cause.bears_out(finding) for cause in planted)
    ]
