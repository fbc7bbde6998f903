"""Who may ask the daemon, and how much."""

import contextlib
import os
import pwd
import socket
import subprocess
from pathlib import Path

import grpc
import pytest
from conftest import FIELDTAP, run
from serving import PATIENCE, config_file, wait_for

TOKEN = "0123456789abcdef0123"
FREE_PORTS = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]


@pytest.fixture
def token_file(tmp_path):
    path = tmp_path / "token"
    path.write_text(f"\ufeff{TOKEN}\r\n")
    return path


@pytest.fixture
def source(tmp_path):
    return ["--serial", tmp_path / "absent", "--name", "secret-line"]


def code_of(call):
    try:
        call()
    except grpc.RpcError as error:
        return error.code()
    return grpc.StatusCode.OK


def is_closed(connection):
    """Reads to the end, which only a closed connection has."""
    with contextlib.suppress(ConnectionResetError):
        while connection.recv(4096):
            pass
    return True


@pytest.mark.parametrize("flag", ["--grpc", "--http"])
@pytest.mark.parametrize("address", ["0.0.0.0:9", "[::]:9"])
def test_beyond_loopback_needs_a_token_or_an_opt_out(source, token_file, flag, address):
    check = ["serve", "--check", *source, flag, address]  # which binds nothing
    assert "needs a token" in run(*check, status=2).stderr
    run(*check, "--token-file", token_file)
    run(*check, "--allow-anonymous")


def test_a_weak_token_is_refused(source, tmp_path):
    (tmp_path / "token").write_text("secret\n")
    error = run("serve", "--check", *source, "--token-file", tmp_path / "token", status=2).stderr
    assert "16 to 1024" in error


def test_wrong_token(serve, source, token_file):
    daemon = serve(*source, "--token-file", token_file)
    routes = ["report", "status", "events", "frames", "periods", "capture"]
    calls = ["GetReport", "GetStatus", "ListEvents", "ListFrames", "ListPeriods"]
    streams = ["StreamReports", "StreamEvents", "StreamFrames", "DownloadCapture"]
    for daemon.token in [None, "wrong", TOKEN[:-1], TOKEN + "0", TOKEN]:
        right = daemon.token == TOKEN
        code = grpc.StatusCode.OK if right else grpc.StatusCode.UNAUTHENTICATED
        for route in routes:
            assert daemon.request(f"/api/v1/{route}").status == (200 if right else 401)
        for method in calls:
            assert code_of(lambda: daemon.call(method)) == code
        for method in streams:
            assert code_of(lambda: next(daemon.call(method))) == code
        health = daemon.request("/healthz")
        assert (health.status, b"secret-line" in health.body) == (503, right)

    status = ["status", "--grpc", daemon.grpc_address]
    assert "FIELDTAP_TOKEN" in run(*status, status=2).stderr
    assert "secret-line" in run(*status, "--token-file", token_file).stdout
    assert TOKEN[:-1] not in daemon.log


def test_reload_withdraws_a_token(serve, source, token_file):
    daemon = serve(*source, "--token-file", token_file, token=TOKEN)
    events = daemon.call("StreamEvents")
    next(events)
    token_file.write_text(TOKEN[::-1])
    daemon.reload()
    assert code_of(lambda: list(events)) == grpc.StatusCode.UNAUTHENTICATED
    assert daemon.request("/api/v1/report").status == 401
    daemon.token = TOKEN[::-1]
    assert daemon.request("/api/v1/report").status == 200


def test_tls_on_both_ports(serve, source, tmp_path):
    certificate, key = tmp_path / "certificate.pem", tmp_path / "key.pem"
    subprocess.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        " -addext subjectAltName=IP:127.0.0.1".split() + ["-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    tls = ["--tls-certificate", certificate, "--tls-key", key]
    daemon = serve(*source, *tls, authority=certificate)
    assert daemon.url.startswith("https://") and daemon.bus()["name"] == "secret-line"
    assert daemon.call("GetReport").report.buses[0].name == "secret-line"
    status = ["status", "--grpc", daemon.grpc_address]
    assert "secret-line" in run(*status, "--tls-authority", certificate).stdout

    assert "--tls" in run(*status, status=2).stderr
    daemon.authority = None
    with pytest.raises(Exception, match="closed|reset|BadStatusLine|\x15"):
        daemon.request("/healthz")
    swapped = ["--tls-certificate", certificate, "--tls-key", certificate]
    assert "not the key of" in run("serve", "--check", *source, *swapped, status=2).stderr


def test_host_header(serve, source):
    daemon = serve(*source, "--host", "Plant.example")
    for host, status in [
        ("localhost:8080", 200),
        ("[::1]:8080", 200),
        ("plant.example:80", 200),
        ("other.example", 403),
        ("localhost.other.example", 403),
        ("127.0.0.1.other.example", 403),
        ("", 403),
    ]:
        assert daemon.request("/api/v1/status", headers={"Host": host}).status == status, host


def test_oversized_requests(serve, source):
    daemon = serve(*source)
    assert daemon.request("/api/v1/report", "POST", b"x" * 1_000_000).status == 413
    assert daemon.request("/api/v1/report", "POST", iter([b"x" * 100_000] * 10)).status == 413
    assert daemon.request("/api/v1/report?bus=" + "x" * 20_000).status == 431
    assert daemon.request("/api/v1/report", headers={"Cookie": "x" * 20_000}).status == 431
    too_large = code_of(lambda: daemon.call("GetReport", bus="x" * 1_000_000))
    assert too_large == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert code_of(lambda: daemon.call("GetReport", bus="x" * 100_000)) == grpc.StatusCode.NOT_FOUND
    with socket.create_connection(("127.0.0.1", daemon.http_port), PATIENCE) as connection:
        connection.sendall(b"\x00\xff nonsense\r\n\r\n")
        assert connection.recv(4096).startswith(b"HTTP/1.1 400")
    assert daemon.get("status")["buses"]


@pytest.mark.parametrize("kind", ["http", "grpc"])
def test_connections_are_limited(serve, tmp_path, kind):
    api = {"max_connections": 2, "idle_timeout": "1h"}
    daemon = serve("--config", config_file(tmp_path, [{"name": "a", "serial": "absent"}], api=api))
    address = ("127.0.0.1", getattr(daemon, kind + "_port"))
    with contextlib.ExitStack() as stack:
        held = [stack.enter_context(socket.create_connection(address, PATIENCE)) for _ in range(3)]
        assert is_closed(held[2])
        daemon.wait_for_log("past max_connections")

    def answers():
        with contextlib.suppress(OSError, grpc.RpcError):
            return daemon.bus() if kind == "http" else daemon.call("GetReport", daemon.channel())

    wait_for(answers, "the closed connections to count no longer")


def test_idle_connections_are_closed(serve, tmp_path):
    bus = {"name": "a", "serial": "absent"}
    daemon = serve("--config", config_file(tmp_path, [bus], api={"idle_timeout": "1s"}))
    ports = [daemon.http_port, daemon.http_port, daemon.grpc_port]
    connections = [socket.create_connection(("127.0.0.1", port), 25) for port in ports]
    connections[0].sendall(b"GET /healthz HTTP/1.1\r\nHost: loc")
    for connection in connections:
        with connection:
            assert is_closed(connection)


def test_streams_are_limited(serve, source):
    daemon = serve(*source)
    streams = [daemon.call("StreamEvents") for _ in range(32)]
    for stream in streams:
        next(stream)
    assert code_of(lambda: next(daemon.call("StreamEvents"))) == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert daemon.request("/api/v1/capture").status == 429
    assert daemon.call("GetReport").report.buses
    streams[0].cancel()
    wait_for(lambda: daemon.request("/api/v1/capture").status == 200)


@pytest.mark.parametrize("flag", ["--grpc", "--http"])
def test_a_taken_port_is_an_error(serve, source, flag):
    daemon = serve(*source)
    address = daemon.grpc_address if flag == "--grpc" else f"127.0.0.1:{daemon.http_port}"
    error = run("serve", *source, *FREE_PORTS, flag, address, status=2).stderr
    assert address in error and "already in use" in error and error.count("\n") == 1


def test_privileges_are_dropped_in_every_thread(serve, source, token_file):
    if os.geteuid() != 0:
        pytest.skip("only root can become another user")
    token_file.chmod(0o600)
    daemon = serve(*source, "--user", "nobody", "--token-file", token_file, token=TOKEN)
    nobody = pwd.getpwnam("nobody")
    for thread in Path(f"/proc/{daemon.process.pid}/task").iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            status = dict(line.split(":", 1) for line in (thread / "status").open())
            assert set(status["Uid"].split()) == {str(nobody.pw_uid)}
            assert set((status["Gid"] + status["Groups"]).split()) == {str(nobody.pw_gid)}
            assert int(status["CapPrm"], 16) == 0
    assert daemon.get("status")["buses"]


def test_dropping_privileges_fails_closed(source):
    assert "no user" in run("serve", *source, *FREE_PORTS, "--user", "no-such", status=2).stderr
    command = [FIELDTAP, "serve", *map(str, source), *FREE_PORTS, "--user", "daemon"]
    try:
        unprivileged = {"user": "nobody"} if os.geteuid() == 0 else {}
        result = subprocess.run(command, capture_output=True, timeout=PATIENCE, **unprivileged)
    except PermissionError:
        pytest.skip("the user nobody may not run the program where it lies")
    assert result.returncode == 2 and b"cannot become user 'daemon'" in result.stderr
