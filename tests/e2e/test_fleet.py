"""Daemons, real NATS servers and `fieldtap fleet`, all on loopback."""

import contextlib
import gzip
import json
import os
import random
import shutil
import signal
import sqlite3
import subprocess
import time

import pytest
import serving
from conftest import ROOT, analyze, run, stations
from messaging import NATS_SERVER, Client, Relay, Server, cluster_options
from serving import START, client_code, config_file, stamp, wait_for, write_capture

pytestmark = pytest.mark.skipif(not NATS_SERVER, reason="nats-server is not installed")

EVER = "1970-01-01T00:00:00Z"
PORTS = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]
SCENARIO = """
protocol = "profibus"
bit_rate = 9600
ttr = "20000bit"
token_pass = "200bit"
[[station]]
address = 1
queue = [{ priority = 0, every = "3000bit", service = "700bit", to = 10 },
         { priority = 0, every = "4000bit", service = "700bit", to = 11 }]
[[fault]]
kind = "station-lost"
station = 11
at = "200s"
duration = "20s"
"""


@pytest.fixture
def nats(tmp_path):
    """Starts a messaging.Server, which is killed after the test."""
    servers = []

    def start(**options):
        servers.append(Server(tmp_path, **options))
        return servers[-1].wait_until_ready()

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def fleet(serve, tmp_path):
    """Starts `fieldtap fleet`, and waits until it has read the stream."""

    def start(url, *args):
        process = serve("--nats", url, "--cache", tmp_path, *args, command="fleet")
        process.wait_for_log("up to date")
        return process

    return start


@pytest.fixture
def replay(serve, tmp_path):
    """Starts a daemon for the bus SITE/line, and waits until it has played a capture."""

    def start(url, *args, site="plant", seconds=90, begin=0, outages=((20, 30),)):
        path = write_capture(tmp_path / "line.pcap", seconds, 0.5, outages, START + begin)
        source = ["--replay", path, "--speed", "max", "--name", "line", "--baud", "500k"]
        return serve(*source, "--nats", url, "--site", site, *args).wait_until_finished()

    return start


def frames(viewer):
    return {bus["name"]: int(bus["frames"]) for bus in viewer.get("report")["buses"]}


def wait_for_frames(viewer, expected):
    with contextlib.suppress(AssertionError):
        wait_for(lambda: frames(viewer) == expected)
    assert frames(viewer) == expected


def figures(bus):
    return {key: bus[key] for key in bus.keys() - {"name", "events", "findings", "health", "fit"}}


def nearly(value):
    """Means of hours are summed in another order than those of minutes."""
    if isinstance(value, dict):
        return {key: nearly(part) for key, part in value.items()}
    if isinstance(value, list):
        return [nearly(part) for part in value]
    return pytest.approx(value, rel=1e-9) if isinstance(value, (int, float)) else value


def events(source, bus):
    return [entry["event"] for entry in source.get("events", bus=bus, limit=1000)["events"]]


def problems(source):
    return "\n".join(source.get("status")["problems"])


def findings(bus):
    return "\n".join(finding["text"] for finding in bus["findings"])


def assert_same_totals(viewer, site, daemon):
    """Every count, mean and histogram bin, and every event."""
    own = daemon.bus(start=EVER, histograms="true")
    name = f"{site}/{own['name']}"
    wait_for(lambda: frames(viewer).get(name, 0) >= int(own["frames"]) > 0, f"all of {name}")
    wait_for(lambda: events(viewer, name) == events(daemon, own["name"]), f"the events of {name}")
    assert figures(viewer.bus(bus=name, histograms="true")) == nearly(figures(own))
    assert figures(viewer.bus(bus=name, start=EVER, histograms="true")) == nearly(figures(own))


def test_totals_survive_a_dead_leader_a_cut_link_and_a_restart(
    nats, fleet, serve, replay, tmp_path
):
    nodes = [nats(**options) for options in cluster_options()]
    wait_for(lambda: any("metadata leader" in node.log.read_text() for node in nodes), "a leader")
    urls = ",".join(node.url for node in nodes)
    viewer = fleet(urls)
    stream = Client(nodes[0]).stream()
    assert stream["config"]["num_replicas"] == 3
    (leader,) = [node for node in nodes if node.name == stream["cluster"]["leader"]]
    survivor = next(node for node in nodes if node is not leader)

    (tmp_path / "profibus.toml").write_text(SCENARIO)
    scenarios = {
        "plant": tmp_path / "profibus.toml",
        "mill": ROOT / "captures/scenarios/h1-20.toml",
    }
    daemons, traffic = {}, {}
    for site, scenario in scenarios.items():
        run("simulate", scenario, "--duration", "300s", "-o", tmp_path / f"{site}.pcapng")
        traffic[site] = (tmp_path / f"{site}.pcapng").read_bytes()
        options = ["--nats", urls, "--site", site, "--history", tmp_path / f"{site}.sqlite"]
        daemons[site] = serve("--replay", "-", "--name", "line", *options, stdin=subprocess.PIPE)
        daemons[site].process.stdin.write(traffic[site][: len(traffic[site]) // 2])
        daemons[site].process.stdin.flush()

    link = Relay(survivor)
    history = ["--history", tmp_path / "train.sqlite"]
    train = replay(link.url, *history, site="train")
    wait_for(lambda: len([n for n in frames(viewer).values() if n]) == 3, "a minute of each bus")

    link.cut()
    leader.kill()
    for site, daemon in daemons.items():
        daemon.process.stdin.write(traffic[site][len(traffic[site]) // 2 :])
        daemon.process.stdin.close()
    # Two runs without a link. Each starts in the minute in which the one before it ended.
    assert train.stop() == 0
    train = replay(link.url, *history, site="train", begin=90, seconds=110)
    assert int(train.bus(start=EVER)["frames"]) == 2000
    wait_for(lambda: "Not publishing to the fleet" in problems(train))
    train.stop(signal.SIGKILL)
    daemons["train"] = replay(link.url, *history, site="train", begin=200, seconds=100)
    assert frames(viewer)["train/line"] <= 900
    link.up = True

    for site, daemon in daemons.items():
        assert_same_totals(viewer, site, daemon.wait_until_finished())
    expected = {f"{s}/line": int(analyze(tmp_path / f"{s}.pcapng")["frames"]) for s in scenarios}
    assert frames(viewer) == {**expected, "train/line": 3000}
    assert viewer.event_kinds(bus="train/line").count("STATION_LOST") == 3

    rebuilt = fleet(urls)
    for site, daemon in daemons.items():
        assert_same_totals(rebuilt, site, daemon)
    assert rebuilt.get("events", limit=1000) == viewer.get("events", limit=1000)
    assert viewer.get("report")["warnings"] == []


def test_a_history_that_is_sent_again_restored_or_deleted(nats, fleet, replay, tmp_path):
    server = nats()
    client = Client(server)
    client.stream(
        "CREATE", name="FIELDTAP", subjects=["fieldtap.v1.history.>"], duplicate_window=10**8
    )
    viewer = fleet(server.url)
    file, backup = tmp_path / "history.sqlite", tmp_path / "backup.sqlite"
    runs = []

    def play(*args):
        runs.append(replay(server.url, *args, begin=120 * len(runs)))
        wait_for_frames(viewer, {"plant/line": 900 * len(runs)})
        assert runs[-1].stop() == 0

    def stored_twice():
        with contextlib.closing(sqlite3.connect(file)) as history, history:
            history.execute("UPDATE outbox SET minutes_sent = 0, events_sent = 0")
        play("--history", file)
        return client.stream()["state"]["messages"] > len(runs) * rows_of_a_run

    play("--history", file)
    rows_of_a_run = client.stream()["state"]["messages"]
    shutil.copy(file, backup)
    wait_for(stored_twice, "repeats past the duplicate window")
    # New minutes now get ids that the fleet has seen.
    shutil.copy(backup, file)
    play("--history", file)
    file.unlink()
    play("--history", file)
    play()
    rebuilt = fleet(server.url)
    assert frames(rebuilt) == {"plant/line": 900 * len(runs)}
    assert rebuilt.event_kinds().count("STATION_LOST") == len(runs)


def test_a_stream_that_was_lost_is_filled_again(nats, fleet, replay, tmp_path):
    server = nats()
    viewer = fleet(server.url)
    daemon = replay(server.url, "--history", tmp_path / "history.sqlite")
    assert_same_totals(viewer, "plant", daemon)
    server.kill()
    shutil.rmtree(tmp_path / server.name)
    wait_for(lambda: "not being read" in problems(viewer))
    daemon.stop()
    server = nats(port=server.port)
    daemon = replay(server.url, "--history", tmp_path / "history.sqlite", begin=90)
    assert_same_totals(viewer, "plant", daemon)
    assert frames(fleet(server.url)) == {"plant/line": 1800}


def back_up(nats, server, folder):
    server.process.terminate()
    server.process.wait()
    shutil.copytree(folder / server.name, folder / "backup")
    return nats(port=server.port)


def set_back(nats, server, folder, refill):
    """To the backup. Another site then stores so many rows."""
    server.kill()
    shutil.rmtree(folder / server.name)
    shutil.copytree(folder / "backup", folder / server.name)
    server = nats(port=server.port)
    client = Client(server)
    for number in range(refill):
        client.store("other", "line", number + 1, minute={"frames": 1})
    return server


@pytest.mark.parametrize("refill", [0, 30])
def test_a_stream_that_was_set_back_gets_its_rows_again(nats, fleet, replay, tmp_path, refill):
    server, history = nats(), ["--history", tmp_path / "history.sqlite"]
    viewer = fleet(server.url)
    for run_number in range(2):
        daemon = replay(server.url, *history, begin=120 * run_number)
        assert_same_totals(viewer, "plant", daemon)
        assert daemon.stop() == 0
        server = server if run_number else back_up(nats, server, tmp_path)
    assert viewer.stop() == 0
    server = set_back(nats, server, tmp_path, refill)

    daemon = replay(server.url, *history, begin=240)
    # The first goes on from its checkpoint, and the second has only the stream.
    for viewer in fleet(server.url), fleet(server.url):
        wait_for_frames(viewer, {"plant/line": 2700, **({"other/line": 30} if refill else {})})
        assert_same_totals(viewer, "plant", daemon)
        assert viewer.get("status")["history_lost"] == "0"
    assert daemon.stop() == 0
    stored = Client(server).stream()["state"]["messages"]
    daemon = replay(server.url, *history, begin=360, seconds=10, outages=())
    wait_for(lambda: frames(viewer)["plant/line"] == 2800)
    assert "set back" not in daemon.log
    assert Client(server).stream()["state"]["messages"] == stored + 1


def test_rows_that_neither_side_has_are_counted_as_lost(nats, fleet, replay, tmp_path):
    server, file = nats(), tmp_path / "history.sqlite"
    viewer = fleet(server.url)
    for run_number in range(2):
        daemon = replay(server.url, "--history", file, begin=120 * run_number, outages=())
        wait_for_frames(viewer, {"plant/line": 900 * (run_number + 1)})
        assert daemon.stop() == 0
        server = server if run_number else back_up(nats, server, tmp_path)
    with contextlib.closing(sqlite3.connect(file)) as history, history:
        history.execute("DELETE FROM minutes WHERE id <= 3")
    server = set_back(nats, server, tmp_path, 0)
    daemon = replay(server.url, "--history", file, begin=240, outages=())
    viewer = fleet(server.url)
    wait_for_frames(viewer, {"plant/line": 2700 - 600})
    assert "up to 1 minute and 0 events" in findings(viewer.bus())
    assert viewer.get("status")["history_lost"] == daemon.get("status")["history_lost"] == "1"


@pytest.mark.parametrize(
    "how, sites", [(signal.SIGTERM, []), (signal.SIGKILL, ["--site", "plant"])]
)
def test_a_restart_goes_on_from_the_checkpoint(nats, fleet, replay, tmp_path, how, sites):
    server, history = nats(), ["--history", tmp_path / "history.sqlite"]
    viewer = fleet(server.url, *sites)
    daemon = replay(server.url, *history)
    assert_same_totals(viewer, "plant", daemon)
    assert viewer.stop(how) in (0, -signal.SIGKILL) and daemon.stop() == 0
    if how == signal.SIGTERM:
        Client(server).stream("PURGE")
    daemon = replay(server.url, *history, begin=120)
    for _ in range(2):
        viewer = fleet(server.url, *sites)
        assert_same_totals(viewer, "plant", daemon)
        assert frames(viewer) == {"plant/line": 1800} and viewer.get("report")["warnings"] == []
        assert "from the checkpoint" in viewer.log and "from its start" not in viewer.log
        viewer.stop(how)


def test_a_checkpoint_of_version_1_a_damaged_one_and_a_later_one(nats, fleet, tmp_path):
    server = nats()
    assert fleet(server.url).stop() == 0
    (file,) = tmp_path.glob("fleet-*/checkpoint")
    sample = (ROOT / "tests/e2e/fleet-checkpoint-v1.gz").read_bytes()
    client = Client(server)
    for number in (2, 3):  # The sample has rows 1 and 2, of 7 frames each.
        client.store("s", "b", number, minute={"frames": 100})

    file.write_bytes(sample)
    viewer = fleet(server.url)
    assert frames(viewer) == {"s/b": 114} and viewer.bus()["events"][0]["text"] == "Kept."
    assert viewer.stop() == 0
    for damaged in (b"", sample[:-20], sample[:60] + bytes([sample[60] ^ 4]) + sample[61:]):
        file.write_bytes(damaged)
        viewer = fleet(server.url)
        assert frames(viewer) == {"s/b": 200} and "is damaged" in viewer.log
        assert viewer.stop() == 0
    later = client_code().fleet.FleetCheckpoint(version=2)
    file.write_bytes(gzip.compress(later.SerializeToString()))
    assert (
        "version 2"
        in run("fleet", "--nats", server.url, "--cache", tmp_path, *PORTS, status=2).stderr
    )


def test_a_checkpoint_does_not_keep_a_retired_bus_or_a_lack_of_memory(nats, fleet):
    server = nats()
    viewer, client = fleet(server.url, "--memory", "200kB"), Client(server)
    for number in range(60):
        client.store("s", f"b{number}", 1, minute={"frames": 1})
    wait_for(lambda: "Raise --memory" in problems(viewer))
    assert viewer.stop() == 0
    viewer = fleet(server.url)
    assert len(frames(viewer)) == 60
    time.sleep(1.1)
    assert viewer.stop() == 0
    viewer = fleet(server.url, "--retention", "1s")
    client.store("s", "b7", 2, minute={"frames": 1})
    wait_for_frames(viewer, {"s/b7": 2})


def test_a_metric_shows_whether_publishing_works(nats, fleet, replay):
    server = nats()
    fleet(server.url)
    link = Relay(server)
    link.cut()
    daemon = replay(link.url)
    for state in (0, 1):
        link.up = bool(state)
        wait_for(
            lambda: f"fieldtap_publishing_up {state}" in daemon.request("/metrics").body.decode()
        )


def test_a_row_of_the_first_release_is_taken(nats, fleet):
    server = nats()
    viewer, row = fleet(server.url), (ROOT / "tests/e2e/fleet-row-v1.binpb").read_bytes()
    Client(server).request("fieldtap.v1.history.plant.line.minute", row)
    wait_for_frames(viewer, {"plant/line": 600})
    for bus in viewer.bus(), viewer.bus(start=EVER):
        assert stations(bus)[2]["rotation"]["count"] == "119"
        assert stations(bus)[2]["rotation"]["p50_us"] == pytest.approx(500_000, rel=0.02)
        assert "STATION_LOST" in json.dumps(bus["event_counts"])


@pytest.mark.skipif("FIELDTAP_RELEASED" not in os.environ, reason="FIELDTAP_RELEASED is not set")
def test_a_released_daemon_and_its_upgrade(nats, fleet, replay, tmp_path, monkeypatch):
    server, history = nats(), ["--history", tmp_path / "history.sqlite"]
    viewer = fleet(server.url)
    with monkeypatch.context() as patch:
        patch.setattr(serving, "FIELDTAP", os.environ["FIELDTAP_RELEASED"])
        daemon = replay(server.url, *history)
    wait_for_frames(viewer, {"plant/line": 900})
    assert daemon.stop() == 0
    assert_same_totals(viewer, "plant", replay(server.url, *history, begin=120))
    assert frames(viewer) == {"plant/line": 1800}


def test_rows_that_expire_unsent_are_owned_up_to(nats, fleet, serve, tmp_path):
    server = nats()
    viewer, link = fleet(server.url), Relay(server)
    link.cut()
    capture = write_capture(tmp_path / "line.pcap", 180, 0.5)
    bus = {"name": "line", "replay": capture, "speed": "max"}
    config = config_file(
        tmp_path, [bus], history={"retention": "1s"}, fleet={"url": link.url, "site": "train"}
    )
    daemon = serve("-c", config).wait_until_finished()
    daemon.wait_for_log("up to 3 minutes and 0 events left the history unsent")
    link.up = True
    wait_for_frames(viewer, {"train/line": 0})
    assert "up to 3 minutes and 0 events" in findings(viewer.bus())
    assert viewer.get("status")["history_lost"] == daemon.get("status")["history_lost"] == "3"


def test_names_order_metrics_and_a_quiet_daemon(nats, fleet, serve, replay, tmp_path):
    server = nats()
    viewer = fleet(server.url)
    site, name = "Zürich *.>", "a.b/c %41"
    capture = write_capture(tmp_path / "odd.pcap", 90, 0.5)
    config = config_file(
        tmp_path,
        [{"name": name, "replay": capture, "speed": "max"}],
        fleet={"url": [server.url], "site": site, "heartbeat": "0.2s"},
    )
    config.write_text(config.read_text() + '[[bus.station]]\naddress = 5\nname = "Valve"\n')
    odd, odd_name = serve("-c", config), f"{site}/{name}"
    replay(server.url, site="a-well", outages=())
    flaky = replay(server.url, site="b-flaky")
    wait_for_frames(viewer, {odd_name: 900, "a-well/line": 900, "b-flaky/line": 900})
    assert next(iter(frames(viewer))) == "b-flaky/line"
    assert stations(viewer.bus(bus=odd_name))[5]["name"] == "Valve"
    assert list(frames(fleet(server.url, "--site", site))) == [odd_name]
    some = fleet(server.url, "--site", "a-*", "--site", "b-flaky")
    assert list(frames(some)) == ["b-flaky/line", "a-well/line"]

    periods = viewer.get("periods", bus="a-well/line")["periods"]
    assert [period["frames"] for period in periods] == ["600", "300"]
    assert viewer.bus(bus="a-well/line", start=stamp(60))["frames"] == "300"
    assert len(viewer.call("GetReport").report.buses) == 3
    first, *rest = viewer.get("events")["events"]
    assert viewer.get("events", after_id=first["id"])["events"] == rest
    assert viewer.request("/").status == 200
    assert viewer.request("/api/v1/frames?bus=a-well/line").status == 501
    assert b"own daemon" in viewer.request("/api/v1/predict?bus=a-well/line").body
    assert viewer.request("/api/v1/report?bus=line").status == 404
    wait_for(lambda: viewer.request("/healthz").status == 200)

    odd.stop(signal.SIGKILL)
    wait_for(lambda: f"{odd_name}: Out of date: its daemon has been quiet" in problems(viewer))
    worst = viewer.get("report")["buses"][0]
    assert (worst["name"], worst["health"], worst["frames"]) == (odd_name, "SEVERITY_FAULT", "900")
    metrics = viewer.request("/metrics").body.decode()
    assert f'fieldtap_source_up{{bus="{odd_name}"}} 0' in metrics
    assert 'fieldtap_frames_total{bus="a-well/line"} 900' in metrics
    assert viewer.request("/healthz").status == 503
    assert flaky.stop() == 0
    wait_for(lambda: "b-flaky/line: Out of date: its daemon stopped at" in problems(viewer))
    assert viewer.stop() == 0 and not list(tmp_path.glob("fieldtap-fleet-*"))


def test_the_open_minute_goes_out_at_a_stop_and_a_shared_name_is_noticed(
    nats, fleet, serve, tmp_path
):
    server = nats()
    viewer = fleet(server.url)
    bus = {"name": "line", "replay": write_capture(tmp_path / "line.pcap", 50, 0.1)}
    config = config_file(
        tmp_path, [bus], fleet={"url": server.url, "site": "s", "heartbeat": "0.2s"}
    )
    twins = [serve("-c", config) for _ in range(2)]
    wait_for(lambda: "Two daemons use this name" in problems(viewer))
    twins[0].wait_for_frames(5)
    assert frames(viewer) == {"s/line": 0}
    assert twins[0].stop() == 0
    wait_for(lambda: frames(viewer)["s/line"] >= 5, "the part of a minute")


def test_unfit_and_missing_messages_are_counted(nats, fleet):
    server = nats()
    link, client = Relay(server), Client(server)
    viewer = fleet(link.url)
    subject = "fieldtap.v1.history.s.b.minute"
    # Version 1, byte for byte: site "s", bus "b", origin 1, id 1, and a minute of 7 frames.
    sample = bytes.fromhex("0a0173 120162 190100000000000000 2001 3203a00107")
    for data in (sample, sample, b"", b"\xff\xff\xff", sample[:-1], sample[:-5]):
        client.request(subject, data)
    client.request("fieldtap.v1.history.other.b.minute", sample)
    client.store("s", "b", 2, minute={"stations": [{"address": n} for n in range(9000)]})
    client.publish("fieldtap.v1.status.s.b", b"\xff")
    odd = {
        "count": 1,
        "mean_us": float("nan"),
        "histogram": {"bins": [2**32 - 1, 0], "counts": [1]},
    }
    for row_id in (3, 4):
        minute = {"frames": 1, "protocol": 99, "stations": [{"role": 99, "rotation": odd}]}
        client.store("s", "b", row_id, minute=minute)
    wait_for_frames(viewer, {"s/b": 9})
    assert "leave out 6 messages that could not be used" in viewer.get("report")["warnings"][0]
    assert viewer.request("/metrics").status == 200

    link.cut()
    wait_for(lambda: "not being read" in problems(viewer))
    client.store("s", "b", 5, minute={"frames": 100})
    client.stream("PURGE")
    client.store("s", "b", 6, minute={"frames": 1000})
    link.up = True
    wait_for_frames(viewer, {"s/b": 1009})
    assert "1 message that left the stream before" in viewer.get("report")["warnings"][0]
    late = fleet(server.url, "--since", "1h")
    assert frames(late) == {"s/b": 1000}
    assert "leave out 11 messages that had left the stream" in late.get("report")["warnings"][0]


def test_memory_and_cache_are_bounded(nats, fleet):
    server = nats()
    viewer = fleet(server.url, "--memory", "200kB", "--cache-budget", "200kB")
    client = Client(server)
    for number in range(60):
        client.store("s", f"b{number}", 1, minute={"frames": 1})
    # Over 2 MB, which is past the server's first window of flow control.
    for number in range(2, 102):
        span = {"start": {"seconds": 60 * number}, "end": {"seconds": 60 * number + 60}}
        note = random.Random(number).randbytes(20_000).hex()
        client.store("s", "b0", number, minute={"frames": 1, "timing_note": note, **span})
    wait_for(lambda: frames(viewer).get("s/b0") == 101)
    assert 30 < len(frames(viewer)) < 50 and "Raise --memory" in problems(viewer)

    def warnings():
        return str(viewer.get("report", bus="s/b0", start="1970-01-01T00:10:00Z")["warnings"])

    wait_for(lambda: "raise --cache-budget" in warnings() or "widened" in warnings(), "a warning")
    assert frames(fleet(server.url))["s/b0"] == 101


def test_tls_and_a_password_that_is_never_shown(nats, fleet, serve, replay, tmp_path):
    certificate, key, secret = (
        tmp_path / "certificate.pem",
        tmp_path / "key.pem",
        tmp_path / "secret",
    )
    subprocess.run(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
        " -addext subjectAltName=IP:127.0.0.1".split() + ["-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    secret.write_text("s3cret@,x\r\n")
    server = nats(
        config=f'tls {{ cert_file: "{certificate}", key_file: "{key}", ca_file: "{certificate}", '
        'verify: true }\nauthorization { user: tap, password: "s3cret@,x" }'
    )
    identity = ["--nats-tls-certificate", certificate, "--nats-tls-key", key]
    tls = [*identity, "--nats-tls-authority", certificate]
    viewer = fleet(server.url, *tls, "--nats-user", "tap", "--nats-password-file", secret)
    url = f"tls://tap:s3cret%40,x@127.0.0.1:{server.port}"
    good = replay(url, *tls)
    refused = [
        replay(url.replace("%40", "-wrong"), *tls, site="wrong-password"),
        replay(url, *identity, site="untrusting"),
        replay(url.replace("127.0.0.1", "localhost"), *tls, site="wrong-host"),
    ]
    for daemon in refused:
        wait_for(lambda: "cannot connect" in problems(daemon))
    wait_for_frames(viewer, {"plant/line": 900})
    for each in (viewer, good, *refused):
        assert "s3cret" not in each.log + each.fetch("status").decode()


def test_many_buses_are_abridged_unless_asked_for_in_full(nats, fleet):
    server = nats()
    viewer, client = fleet(server.url), Client(server)
    station = {"address": 5, "present": True, "requests": 2, "response": {"count": 2}}
    for number in range(101):
        client.store("s", f"b{number}", 1, minute={"frames": 4, "stations": [station]})
    wait_for_frames(viewer, {f"s/b{number}": 4 for number in range(101)})
    brief, full = viewer.get("report"), viewer.get("report", histograms="true")
    assert "abridged" in brief["warnings"][0] and full["warnings"] == []
    assert full["buses"][0] == viewer.bus(bus="s/b0")
    assert stations(full["buses"][0])[5].pop("response") == {"count": "2"}
    assert figures(brief["buses"][0]) == figures(full["buses"][0])


def test_a_daemon_needs_only_the_documented_permissions(nats, fleet, replay):
    rights = {
        "publish": ["fieldtap.v1.*.train.>", "$JS.API.STREAM.INFO.FIELDTAP"],
        "subscribe": "_INBOX.>",
    }
    users = [
        {"user": "hub", "password": "h"},
        {"user": "t", "password": "t", "permissions": rights},
    ]
    server = nats(config=f"authorization {{ users: {json.dumps(users)} }}")
    viewer = fleet(server.url.replace("//", "//hub:h@"))
    url = server.url.replace("//", "//t:t@")
    replay(url, site="train")
    wait_for_frames(viewer, {"train/line": 900})


def test_no_totals_before_the_stream_is_read(nats, serve, tmp_path):
    link = Relay(nats(config='authorization { token: "s3cret" }'))
    link.cut()
    (tmp_path / "token").write_text("s3cret\n")
    login = ["--nats", link.url, "--nats-token-file", tmp_path / "token"]
    viewer = serve(*login, "--cache", tmp_path, command="fleet")
    assert [viewer.request(path).status for path in ("/api/v1/report", "/metrics")] == [503, 503]
    link.up = True
    viewer.wait_for_log("up to date")
    assert frames(viewer) == {}


@pytest.mark.parametrize(
    "args, message",
    [
        ([], "give --nats URL"),
        (["--nats", "http://tap:s3cret@127.0.0.1"], "not a NATS URL"),
        (["--nats", "nats://tap:s3cret"], "not a NATS URL"),
        (["--nats", "nats://tap:s3cret%@127.0.0.1"], "not a NATS URL"),
        (["--nats", "127.0.0.1:1", "--nats-user", "tap"], "go together"),
        (["--nats", "127.0.0.1:1", "--nats-tls-authority", __file__], "give a PEM file"),
        (["--nats", "127.0.0.1:1", "--site", "a/b"], "no '/'"),
    ],
)
def test_bad_usage(args, message):
    error = run("fleet", *args, status=2).stderr
    assert message in error and "s3cret" not in error and error.count("\n") == 1
