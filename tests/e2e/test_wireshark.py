"""The Lua dissectors and the extcap, run by tshark."""

import json
import os
import shutil
import subprocess

import pytest
from conftest import FIELDTAP, ROOT, outside, run
from dp_traffic import SERVICES, log
from serving import rotations, wait_for

# Those that `decode --json` has too.
PROFIBUS = (
    "kind service source destination fc function dsap ssap ident watchdog_ms master slot index"
    " input_bytes output_bytes error_code_1 record order_id publisher over pdu s7_function"
)
MVB = "kind service source destination f_code port data identifier origin_node final_function"
MVB += " packet round"


@pytest.fixture
def tshark(tmp_path):
    """Starts tshark, set up as docs/wireshark.md says, to print the given fields."""
    plugins, extcap = (
        tmp_path / ".local/lib/wireshark/plugins",
        tmp_path / ".config/wireshark/extcap",
    )
    shutil.copytree(ROOT / "packaging/wireshark", plugins)
    extcap.mkdir(parents=True)
    (extcap / "fieldtap").symlink_to(FIELDTAP)
    started = []

    def start(fields, *args):
        command = ["tshark", *map(str, args), "-T", "fields", *(f"-e{field}" for field in fields)]
        env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path)}
        started.append(subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.wait()


def rows(process):
    output = process.communicate(timeout=120)[0]
    assert process.returncode == 0
    return [line.split("\t") for line in output.splitlines()]


def assert_agrees_with_decode(tshark, capture, protocol, names):
    names = names.split()
    dissected = rows(
        tshark([f"{protocol}.{n}" for n in names + ["damaged"]] + ["_ws.lua.error"], "-r", capture)
    )
    decoded = [json.loads(line) for line in run("decode", "--json", capture).stdout.splitlines()]
    assert len(dissected) == len(decoded) > 0
    for (*cells, damaged, error), frame in zip(dissected, decoded):
        assert not error
        assert bool(damaged) == (frame["kind"] in ("damaged", "collision", "junk", "gap")), frame
        if damaged:
            continue
        for name, cell in zip(names, cells):
            want = {**frame["fields"], **frame}.get(name, "")
            got = int(cell, 0) if cell and isinstance(want, int) else cell
            assert (got.upper() if name == "data" else got) == want, (name, frame)


@pytest.mark.parametrize(
    "recording, protocol, names",
    [
        ("profibus/plant_excerpt.txt", "profibus", PROFIBUS),
        ("profibus/et200s_startup.txt", "profibus", PROFIBUS),
        ("mvb/pd_24MHz.sr", "mvb", MVB),
        ("mvb/busshark_header.pcap", "mvb", MVB),
    ],
    ids=["plant", "start-up", "train", "busshark"],
)
def test_real_recordings(tshark, tmp_path, recording, protocol, names):
    run("convert", outside(f"recordings/{recording}"), tmp_path / "converted.pcapng")
    assert_agrees_with_decode(tshark, tmp_path / "converted.pcapng", protocol, names)


@pytest.mark.parametrize(
    "sample, protocol, names",
    [
        ("profibus-plant", "profibus", PROFIBUS),
        ("mvb-bit-stuffing", "mvb", MVB),
        ("mvb-event-polling", "mvb", MVB),
    ],
    ids=["plant", "trailers", "collisions"],
)
def test_sample_captures(tshark, sample, protocol, names):
    assert_agrees_with_decode(tshark, ROOT / f"captures/{sample}.pcapng", protocol, names)


def test_dp_services(tshark, tmp_path):
    capture = tmp_path / "services.pcapng"
    run("convert", "-", capture, stdin=log(SERVICES))
    assert_agrees_with_decode(tshark, capture, "profibus", PROFIBUS)
    names = "diag.module diag.module_status diag.channel_error diag.alarm diag.pa"
    names += " drive_parameter drive_error"
    dissected = rows(tshark([f"profibus.{name}" for name in names.split()], "-r", capture))
    found = [",".join(filter(None, column)) for column in zip(*dissected)]
    assert found[:5] == ["3,3", "slot 3: no module", "1", "3", "maintenance required"]
    assert (found[5], int(found[6], 0)) == ("1120", 1)


def capture_through(tshark, port, interface, /, **settings):
    options = [f"-oextcap.{interface.replace('-', '_')}.{k}:{v}" for k, v in settings.items()]
    process = tshark(["profibus.kind", "profibus.source"], "-i", interface, "-c", 10, *options)
    # Frames sent before the capture starts are not heard, so they keep coming until it has enough.
    wait_for(lambda: port.send(rotations(2)) or process.poll() is not None, "tshark")
    heard = {tuple(row) for row in rows(process)}
    assert heard == {("token", "2"), ("request", "2"), ("reply", "5"), ("reply", "6")}
    assert port.received() == b""


def test_extcap_on_a_serial_port(tshark, port):
    capture_through(tshark, port, "fieldtap-serial", port=port.path, baud=500000)


def test_extcap_on_a_daemon(tshark, serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    capture_through(tshark, port, "fieldtap-daemon", grpc=daemon.grpc_address)


@pytest.mark.parametrize(
    "scenario, protocol, names",
    [
        ("h1-20", "ff_h1", "fc service priority destination duration_octets"),
        ("token-bus-asymmetric-40", "token_bus", "fc class source destination"),
    ],
    ids=["h1", "token-bus"],
)
def test_simulated_buses(tshark, tmp_path, scenario, protocol, names):
    capture = tmp_path / "simulated.pcapng"
    run(
        "simulate",
        ROOT / f"captures/scenarios/{scenario}.toml",
        "--duration",
        "0.2s",
        "-o",
        capture,
    )
    assert_agrees_with_decode(tshark, capture, protocol, names)
