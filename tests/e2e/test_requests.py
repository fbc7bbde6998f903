"""Clients that wait to be asked for their body, close one side, or give up."""

import contextlib
import json
import socket
import sqlite3
import time

import grpc
import pytest
from conftest import ROOT
from serving import PATIENCE, START, client_code, rotations, stamp, wait_for


def send(daemon, request, *headers):
    link = socket.create_connection(("127.0.0.1", daemon.http_port), PATIENCE)
    link.sendall("\r\n".join([f"{request} HTTP/1.1", "Host: localhost", *headers, "\r\n"]).encode())
    return link


def test_a_client_that_expects_100_is_asked_for_its_body(serve, port):
    daemon = serve("--serial", port.path)
    scenario = (ROOT / "captures/scenarios/h1-20.toml").read_text()
    body = json.dumps({"scenario": scenario, "max_steps": 1000}).encode()
    headers = ["Content-Type: application/json", "Expect: 100-Continue"]
    with send(daemon, "POST /api/v1/predict", *headers, f"Content-Length: {len(body)}") as link:
        assert link.recv(99) == b"HTTP/1.1 100 Continue\r\n\r\n"
        link.sendall(body)
        assert link.recv(12) == b"HTTP/1.1 200"
    with send(daemon, "POST /api/v1/predict", *headers, "Content-Length: 99999999") as link:
        assert link.recv(12) == b"HTTP/1.1 413"


def test_a_client_that_closes_its_sending_side_is_answered(serve, port):
    with send(serve("--serial", port.path), f"GET /api/v1/report?start={stamp(0)}") as link:
        link.shutdown(socket.SHUT_WR)
        assert link.recv(12) == b"HTTP/1.1 200"


def test_long_ranges_end_with_their_clients_and_at_a_stop(serve, port, tmp_path):
    file = tmp_path / "history.sqlite"
    options = ["--serial", port.path, "--baud", "500k", "--name", "line", "--history", file]
    assert serve(*options).stop() == 0
    # So many rows for one minute take far longer to merge than a request waits for its turn.
    span = {"start": {"seconds": START}, "end": {"seconds": START + 60}}
    row = client_code().report.Bus(name="line", frames=1, **span).SerializeToString()
    with contextlib.closing(sqlite3.connect(file)) as history, history:
        history.execute(
            "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300000) "
            "INSERT INTO minutes SELECT NULL, 0, 'line', ?, ?, ? FROM n",
            (START * 10**9, (START + 60) * 10**9, row),
        )
        # A start reads the last hour.
        later = [(START + seconds) * 10**9 for seconds in (7200, 7260)]
        history.execute("INSERT INTO minutes VALUES (NULL, 0, 'line', ?, ?, ?)", (*later, row))
    daemon = serve(*options)
    port.send(rotations(20))
    daemon.wait_for_frames(100)

    for route in ("report", "periods", "report"):
        send(daemon, f"GET /api/v1/{route}?start={stamp(0)}").close()
    for _ in range(2):
        with pytest.raises(grpc.RpcError):
            daemon.call("GetReport", timeout=0.3, start={"seconds": START})
    assert daemon.request("/api/v1/frames").status == 200

    with send(daemon, f"GET /api/v1/report?start={stamp(0)}"):
        time.sleep(0.3)
        assert daemon.stop() == 0
    daemon = serve(*options)
    wait_for(lambda: daemon.bus(start=stamp(86_400))["frames"] == "100", "the open minute")
