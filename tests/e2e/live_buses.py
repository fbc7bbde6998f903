"""A daemon on simulated buses that start when the test says so."""

import subprocess

import pytest
from conftest import FIELDTAP, ROOT

CAPTURES = ROOT / "captures"


class LiveBuses:
    def __init__(self, folder, serve):
        self.folder, self.serve, self.simulators = folder, serve, []

    def watch(self, config, **options):
        """A `serial = "NAME"` in the configuration is the link that `start(NAME, ...)` makes."""
        (self.folder / "fieldtap.toml").write_text(config)
        return self.serve("--config", self.folder / "fieldtap.toml", **options)

    def start(self, link, scenario, *args):
        command = [FIELDTAP, "simulate", CAPTURES / scenario, "--pty", self.folder / link, *args]
        self.simulators.append(subprocess.Popen(command))


@pytest.fixture
def buses(tmp_path, serve):
    live = LiveBuses(tmp_path, serve)
    yield live
    for simulator in live.simulators:
        simulator.kill()
        simulator.wait()
