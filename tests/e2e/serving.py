"""Runs the real daemon for a test. The `serve` and `port` fixtures in conftest.py start here."""

import contextlib
import functools
import http.client
import json
import os
import re
import select
import signal
import ssl
import struct
import subprocess
import sys
import tempfile
import threading
import time
import tty
import types
import urllib.parse
from pathlib import Path

import grpc
from conftest import FIELDTAP, ROOT

PATIENCE = 60  # seconds; only a failing test waits this long


def wait_for(condition, what="the condition"):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


@functools.cache
def client_code():
    """A Python client, generated from the project's .proto files as docs/api.md says."""
    folder = tempfile.TemporaryDirectory(prefix="fieldtap-client-")
    subprocess.run(
        ["protoc", f"-I{ROOT / 'proto'}", f"--python_out={folder.name}"]
        + [f"--grpc_out={folder.name}", "--plugin=protoc-gen-grpc=/usr/bin/grpc_python_plugin"]
        + sorted((ROOT / "proto/fieldtap/v1").glob("*.proto")),
        check=True,
    )
    sys.path.insert(0, folder.name)
    from fieldtap.v1 import fleet_pb2, report_pb2, service_pb2, service_pb2_grpc

    return types.SimpleNamespace(
        folder=folder,
        fleet=fleet_pb2,
        report=report_pb2,
        service=service_pb2,
        stubs=service_pb2_grpc,
    )


class Daemon:
    """`fieldtap serve ARGS` on free loopback ports. Other keywords go to Popen."""

    def __init__(
        self, *args, token=None, authority=None, ports=True, env=None, command="serve", **popen
    ):
        self.token, self.authority = token, authority
        free_ports = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"] if ports else []
        self.process = subprocess.Popen(
            [FIELDTAP, command, *free_ports, *map(str, args)],
            stderr=subprocess.PIPE,
            env={**os.environ, **(env or {})},
            **{"stdin": subprocess.DEVNULL, **popen},
        )
        self.log, self._channel = "", None
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    def _read_log(self):
        for line in self.process.stderr:
            self.log += line.decode()

    def wait_until_ready(self):
        self.url = self.wait_for_log(r"HTTP on (\S+)\n")[1]
        self.grpc_address = self.wait_for_log(r"gRPC on (\S+)\n")[1]
        self.http_port = int(self.url.rsplit(":", 1)[1])
        self.grpc_port = int(self.grpc_address.rsplit(":", 1)[1])
        return self

    def wait_for_log(self, pattern):
        def found():
            running = self._reader.is_alive()
            match = re.search(pattern, self.log)
            assert match or running, f"the daemon ended:\n{self.log}"
            return match

        return wait_for(found, f"{pattern!r} in the log")

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()
            self._reader.join(PATIENCE)

    def reload(self):
        """Returns what it logged about that."""
        before = self.log.count("reloaded")
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.log.count("reloaded") > before, "the reload")
        return re.findall(r"daemon: (.*reloaded.*)", self.log)[-1]

    def memory(self):
        """Resident bytes."""
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE")

    def connect(self):
        if self.authority is None:
            return http.client.HTTPConnection("127.0.0.1", self.http_port, timeout=PATIENCE)
        trust = ssl.create_default_context(cafile=self.authority)
        return http.client.HTTPSConnection(
            "127.0.0.1", self.http_port, timeout=PATIENCE, context=trust
        )

    def request(self, path, method="GET", body=None, headers=None):
        """Returns the response, with its content in `body`."""
        token = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        connection = self.connect()
        try:
            connection.request(method, path, body, {**token, **(headers or {})})
            response = connection.getresponse()
            response.body = response.read()
            return response
        finally:
            connection.close()

    def fetch(self, route, **query):
        """The content of /api/v1/ROUTE, which must succeed."""
        response = self.request(f"/api/v1/{route}?{urllib.parse.urlencode(query, doseq=True)}")
        assert response.status == 200, response.body
        return response.body

    def get(self, route, **query):
        return json.loads(self.fetch(route, **query))

    def bus(self, **query):
        """The report of the only bus, or of `bus=NAME`."""
        (bus,) = self.get("report", **query)["buses"]
        return bus

    def bus_status(self, index=0):
        return self.get("status")["buses"][index]

    def event_kinds(self, **query):
        events = self.get("events", limit=1000, **query)["events"]
        return [entry["event"]["kind"].removeprefix("EVENT_KIND_") for entry in events]

    def wait_for_frames(self, count, index=0):
        wait_for(lambda: int(self.bus_status(index)["frames"]) >= count, f"{count} frames")

    def wait_for_state(self, state, index=0):
        wait_for(lambda: self.bus_status(index)["state"] == "SOURCE_STATE_" + state, state)

    def wait_until_finished(self):
        def ended():
            states = {bus["state"] for bus in self.get("status")["buses"]}
            assert "SOURCE_STATE_FAILED" not in states, self.log
            return states == {"SOURCE_STATE_FINISHED"}

        wait_for(ended, "the end of the replay")
        return self

    def channel(self, *options):
        """A gRPC channel with a connection of its own."""
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0), *options]
        if self.authority is None:
            return grpc.insecure_channel(self.grpc_address, options)
        trust = grpc.ssl_channel_credentials(Path(self.authority).read_bytes())
        return grpc.secure_channel(self.grpc_address, trust, options)

    def call(self, method, channel=None, timeout=2 * PATIENCE, **fields):
        """Calls MonitorService.METHOD with a request of these fields."""
        code = client_code()
        if channel is None:
            channel = self._channel = self._channel or self.channel()
        return getattr(code.stubs.MonitorServiceStub(channel), method)(
            getattr(code.service, method + "Request")(**fields),
            metadata=[("authorization", f"Bearer {self.token}")] if self.token else None,
            timeout=timeout,
        )


class Port:
    """A pseudo-terminal behind a link, which can be unplugged like a USB adapter."""

    def __init__(self, path):
        self.path, self.far_end, self.near_end = path, None, None

    def plug(self):
        self.far_end, self.near_end = os.openpty()
        tty.setraw(self.near_end)
        os.symlink(os.ttyname(self.near_end), self.path)
        return self

    def unplug(self):
        if self.far_end is not None:
            os.unlink(self.path)
            os.close(self.far_end)
            os.close(self.near_end)
            self.far_end = None

    def send(self, frames):
        data = memoryview(b"".join(frames))
        while data:
            assert select.select([], [self.far_end], [], PATIENCE)[1], "nothing reads the port"
            data = data[os.write(self.far_end, data[:1024]) :]

    def received(self):
        """What the daemon sent to the bus."""
        return os.read(self.far_end, 4096) if select.select([self.far_end], [], [], 0)[0] else b""


def config_file(folder, buses, **sections):
    """Writes folder/fieldtap.toml, from a dict for each [[bus]] and each section."""
    tables = [(f"[{name}]", keys) for name, keys in sections.items()]
    lines = ["version = 1"]
    for heading, keys in tables + [("[[bus]]", bus) for bus in buses]:
        lines += [heading] + [f"{key} = {json.dumps(keys[key], default=str)}" for key in keys]
    path = folder / "fieldtap.toml"
    path.write_text("\n".join(lines) + "\n")
    return path


class Faults:
    """A failing disk or clock for a daemon that is started with `env`. See faults.c."""

    def __init__(self, folder):
        self.folder, self.disk = folder, folder / "disk"
        library, source = folder / "faults.so", Path(__file__).with_name("faults.c")
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
        self.env = {
            "LD_PRELOAD": str(library),
            "FAULTS": str(folder),
            "ASAN_OPTIONS": "verify_asan_link_order=0",
        }

    @contextlib.contextmanager
    def on(self, fault):
        (self.folder / fault).touch()
        try:
            yield
        finally:
            (self.folder / fault).unlink()


def _telegram(destination, source, control, data):
    body = bytes([destination, source, control, *data])
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def rotation(number, slaves=(5, 6), silent=(), size=2):
    """The frames of one PROFIBUS rotation of master 2. Silent slaves are asked twice in vain."""
    frames = [bytes([0xDC, 2, 2])]
    for slave in slaves:
        request = _telegram(slave, 2, 0x7D if number % 2 else 0x5D, [number % 251] * size)
        reply = _telegram(2, slave, 0x08, [slave] * size)
        frames += [request, request if slave in silent else reply]
    return frames


def rotations(count, first=0, **options):
    """Five frames for each, unless the slaves are changed."""
    return [frame for n in range(first, first + count) for frame in rotation(n, **options)]


START = 1_767_225_600  # 2026-01-01T00:00:00Z
PCAP_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 257)


def pcap_records(frames, time_ns, bit_ns=2000):
    """The records of frames that follow each other closely from `time_ns` on."""
    for index, frame in enumerate(frames):
        yield struct.pack("<IIII", *divmod(time_ns, 10**9), len(frame), len(frame)) + frame
        time_ns += (11 * len(frame) + (40 if index % 2 == 0 else 20 + frame[-2] % 16)) * bit_ns


def write_capture(path, seconds, period=0.1, outages=(), start=START):
    """A capture at 500 kbit/s, in which slave 6 is away during each (from, to) of seconds."""
    with open(path, "wb") as file:
        file.write(PCAP_HEADER)
        for number in range(round(seconds / period)):
            away = any(begin <= number * period < end for begin, end in outages)
            time_ns = start * 10**9 + round(number * period * 1e9) + number % 7 * 10_000
            file.writelines(pcap_records(rotation(number, silent=[6] * away), time_ns))
    return path


def stamp(seconds):
    """So long after START, for a query."""
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(START + seconds))
