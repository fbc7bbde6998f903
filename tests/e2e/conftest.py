"""What every end-to-end test shares: the built program and the outside recordings."""

import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FIELDTAP = os.environ.get("FIELDTAP", str(ROOT / "build" / "fieldtap"))


def run(*args, status=0, stdin=b""):
    """Runs fieldtap, checks its exit status, and returns the result with its output as text."""
    result = subprocess.run([FIELDTAP, *map(str, args)], input=stdin, capture_output=True)
    result.stdout, result.stderr = result.stdout.decode(), result.stderr.decode()
    assert result.returncode == status, result.stderr
    return result


def analyze(*args, stdin=b""):
    """The report of the only bus in the input."""
    (bus,) = json.loads(run("analyze", "--json", *args, stdin=stdin).stdout)["buses"]
    return bus


def stations(bus):
    return {int(station["address"]): station for station in bus["stations"]}


def outside(relative):
    """A file that is not part of the project. The test is skipped where it is missing."""
    path = ROOT.parent / "shared" / relative
    if not path.exists():
        pytest.skip(f"{path} is not there")
    return path


@pytest.fixture
def serve():
    """Starts `fieldtap serve ARGS` as a serving.Daemon, which is killed after the test."""
    from serving import Daemon

    daemons = []

    def start(*args, **options):
        daemons.append(Daemon(*args, **options))
        return daemons[-1].wait_until_ready()

    yield start
    for daemon in daemons:
        daemon.process.kill()
        daemon.process.wait()
        print(daemon.log)


@pytest.fixture
def port(tmp_path):
    """A serving.Port that is plugged in."""
    from serving import Port

    plugged = Port(tmp_path / "port").plug()
    yield plugged
    plugged.unplug()
