"""NATS servers on loopback, a small client for them, and a link that can be cut."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import threading

from serving import PATIENCE, client_code, wait_for

NATS_SERVER = shutil.which("nats-server", path=os.environ["PATH"] + ":/usr/sbin")


def free_ports(count):
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


class Server:
    """One nats-server with JetStream and without a monitoring port."""

    def __init__(self, folder, name="hub", port=None, config=""):
        self.name, self.port = name, port or free_ports(1)[0]
        self.url, self.log = f"nats://127.0.0.1:{self.port}", folder / f"{name}.log"
        path = folder / f"{name}.conf"
        path.write_text(
            f'server_name: {name}\nlisten: "127.0.0.1:{self.port}"\n'
            f'jetstream {{ store_dir: "{folder / name}" }}\n{config}\n'
        )
        with self.log.open("w") as log:
            self.process = subprocess.Popen([NATS_SERVER, "-c", path], stderr=log)

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, self.log.read_text()
            return "Server is ready" in self.log.read_text()

        wait_for(ready, "nats-server")
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()


def cluster_options(size=3):
    """The keywords for each Server of a cluster."""
    ports = free_ports(2 * size)
    routes = json.dumps([f"nats://127.0.0.1:{port}" for port in ports[size:]])
    for index in range(size):
        listen = f'listen: "127.0.0.1:{ports[size + index]}"'
        config = f"cluster {{ name: test, {listen}, routes: {routes} }}"
        yield {"name": f"node{index}", "port": ports[index], "config": config}


class Client:
    """As much of the NATS protocol as it takes to publish, and to ask JetStream."""

    def __init__(self, server):
        self.socket = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
        self.lines = self.socket.makefile("rb")
        self.lines.readline()
        self.inbox = f"_INBOX.{os.urandom(8).hex()}"
        self.socket.sendall(f'CONNECT {{"verbose":false}}\r\nSUB {self.inbox} 1\r\n'.encode())

    def publish(self, subject, data, reply=""):
        self.socket.sendall(f"PUB {subject} {reply} {len(data)}\r\n".encode() + data + b"\r\n")

    def request(self, subject, data=b""):
        self.publish(subject, data, self.inbox)
        while not (line := self.lines.readline()).startswith(b"MSG"):
            assert line.startswith((b"PING", b"INFO")), line
            self.socket.sendall(b"PONG\r\n")
        answer = json.loads(self.lines.read(int(line.split()[-1]) + 2))
        assert "error" not in answer, answer
        return answer

    def stream(self, action="INFO", **fields):
        body = json.dumps(fields).encode() if fields else b""
        return self.request(f"$JS.API.STREAM.{action}.FIELDTAP", body)

    def store(self, site, bus, row_id, origin=1, **row):
        """Stores a FleetRecord without a message id, so that the server sees no duplicate."""
        record = client_code().fleet.FleetRecord(
            site=site, bus=bus, id=row_id, origin=origin, sender={"heartbeat_ms": 600_000}, **row
        )
        subject = f"fieldtap.v1.history.{site}.{bus}.{record.WhichOneof('row')}"
        return self.request(subject, record.SerializeToString())


class Relay:
    """Passes connections on to `server`, except while `up` is false."""

    def __init__(self, server):
        self.server, self.up, self.sockets = server, True, []
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"nats://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        while True:
            near, _ = self.listener.accept()
            if not self.up:
                near.close()
                continue
            with contextlib.suppress(OSError):
                far = socket.create_connection(("127.0.0.1", self.server.port))
                self.sockets += [near, far]
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and self.up:
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def cut(self):
        self.up = False
        for each in self.sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
