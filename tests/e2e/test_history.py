"""Events and minutes in SQLite, and reports of a time range."""

import contextlib
import signal
import sqlite3

import pytest
from conftest import ROOT, analyze, run, stations
from serving import START, config_file, rotations, stamp, wait_for, write_capture


def replay(serve, capture, history):
    options = ["--speed", "max", "--baud", "500k", "--name", "line", "--history", history]
    return serve("--replay", capture, *options).wait_until_finished()


def assert_alike(ours, theirs, place="bus"):
    """Equal, but for the rounding of sums."""
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys(), place
        for key in ours:
            assert_alike(ours[key], theirs[key], f"{place}.{key}")
    elif isinstance(ours, list):
        assert len(ours) == len(theirs), place
        for index, pair in enumerate(zip(ours, theirs)):
            assert_alike(*pair, f"{place}[{index}]")
    else:
        assert ours == (pytest.approx(theirs, rel=1e-9) if type(theirs) is float else theirs), place


def query(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        return database.execute(sql).fetchall()


def test_all_minutes_merge_into_the_whole(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 330, outages=[(55, 65), (200, 203)])
    daemon = replay(serve, capture, tmp_path / "history")
    merged, whole = daemon.bus(start=stamp(0)), daemon.bus()
    for bus in merged, whole:
        bus["event_counts"].sort(key=str)
        # The models judge each minute in the one, and the whole in the other.
        for part in "comparisons", "fit", "estimated_ttr", "recommended_ttr":
            bus.pop(part, None)
        for station in bus["stations"]:
            del station["queues"]
    assert_alike(merged, whole)


def test_a_range_has_the_quantiles_and_deviation_of_waits(serve, tmp_path):
    scenario, capture = tmp_path / "ring.toml", tmp_path / "ring.pcapng"
    scenario.write_text(
        'protocol = "profibus"\nbit_rate = 19200\nttr = "20000bit"\ntoken_pass = "300bit"\n'
        '[[station]]\ncount = 2\nqueue = [{ priority = 0, rate = "4/s", service = "600bit" }]\n'
    )
    run("simulate", scenario, "--duration", "170s", "-o", capture)
    options = ["--speed", "max", "--ttr", "20000bit", "--history", tmp_path / "history"]
    daemon = serve("--replay", capture, *options).wait_until_finished()
    assert len(daemon.get("periods", start="1970-01-01T00:00:00Z")["periods"]) >= 3
    merged, whole = (
        stations(bus)[1]["queues"][0]["wait"]
        for bus in (daemon.bus(start="1970-01-01T00:00:00Z"), daemon.bus())
    )
    assert 0 < whole["p50_us"] < whole["p99_us"] and int(whole["count"]) > 500
    assert merged.pop("sd_us") == pytest.approx(whole.pop("sd_us"), rel=0.01)
    assert_alike(merged, whole)


def test_a_range_covers_its_minutes(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 330, outages=[(200, 203)])
    daemon = replay(serve, capture, tmp_path / "history")
    quiet = daemon.bus(start=stamp(70), end=stamp(180))
    assert (quiet["start"], quiet["end"], quiet["frames"]) == (stamp(60), stamp(180), "6000")
    assert quiet["events"] == []
    assert "rotation_timeline" not in daemon.bus(start=stamp(0), histograms="true")
    assert stations(quiet)[2]["rotation"]["mean_us"] == pytest.approx(100_000, abs=1)
    (troubled,) = daemon.call("GetReport", bus="line", start={"seconds": START + 180}).report.buses
    assert "Station 6 dropped out once" in str(troubled.findings)
    assert "nothing is stored" in daemon.get("report", start=stamp(1000))["warnings"][0]

    assert [period["frames"] for period in daemon.get("periods")["periods"]] == 5 * ["3000"] + [
        "1500"
    ]
    pairs = daemon.get("periods", start=stamp(120), step_minutes=2)["periods"]
    assert [(period["start"], period["frames"]) for period in pairs] == [
        (stamp(120), "6000"),
        (stamp(240), "4500"),
    ]


def test_the_open_minute_is_in_a_range(serve, port):
    daemon = serve("--serial", port.path, "--baud", "500k")
    port.send(rotations(20))
    daemon.wait_for_frames(100)
    assert daemon.bus(start="2000-01-01T00:00:00Z")["frames"] == "100"
    assert "100" in run("status", "--grpc", daemon.grpc_address, "--last", "1h").stdout


def test_history_survives_a_kill(serve, tmp_path):
    history = tmp_path / "history"
    first = replay(serve, write_capture(tmp_path / "a.pcap", 120, outages=[(30, 33)]), history)
    before = first.get("events")
    assert first.bus(start=stamp(0))["frames"] == "6000"
    first.stop(signal.SIGKILL)

    later = write_capture(tmp_path / "b.pcap", 60, outages=[(10, 13)], start=START + 600)
    second = replay(serve, later, history)
    assert second.bus()["frames"] == "3000"
    assert second.bus(start=stamp(0))["frames"] == "9000"
    events = second.get("events")["events"]
    assert events[: len(before["events"])] == before["events"]
    assert [int(entry["event"]["sequence"]) for entry in events] == list(range(1, len(events) + 1))
    ids = [int(entry["id"]) for entry in events]
    assert ids == sorted(set(ids))
    assert second.bus()["events"] == [entry["event"] for entry in events[len(before["events"]) :]]
    assert query(history, "SELECT id FROM minutes") == [(1,), (2,), (3,)]

    resumed = []
    for response in second.call("StreamEvents", after_id=ids[0]):
        assert not response.batch.missed and not response.batch.missed_unknown
        resumed += [entry.id for entry in response.batch.events]
        if len(resumed) >= len(ids) - 1:
            break
    assert resumed == ids[1:]


def test_retention_and_budget(serve, tmp_path):
    capture = write_capture(tmp_path / "bus.pcap", 20 * 3600, period=2, outages=[(30, 40)])
    bus = {"name": "line", "replay": capture, "speed": "max", "baud": "500k"}
    settings = {"file": "history", "budget": "200kB"}
    daemon = serve("--config", config_file(tmp_path, [bus], history=settings))
    daemon.wait_until_finished()
    wait_for(lambda: daemon.bus_status().get("minutes_start", "") > stamp(10 * 3600))
    kept = daemon.bus(start=stamp(0))
    assert kept["start"] < stamp(10 * 3600), "hours outlast their minutes"
    assert kept["end"] == daemon.bus()["end"]
    assert daemon.get("status")["history_lost"] == "0"
    assert daemon.stop() == 0
    assert (tmp_path / "history").stat().st_size < 400_000

    bus = {"name": "other", "serial": "absent"}
    settings = {"file": "history", "retention": "1s"}
    daemon = serve("--config", config_file(tmp_path, [bus], history=settings))
    wait_for(lambda: "nothing is stored" in str(daemon.get("report", bus="line", start=stamp(0))))
    assert daemon.get("events", after_id=1)["missed_unknown"]


def restore(history, version):
    with contextlib.closing(sqlite3.connect(history)) as database:
        database.executescript((ROOT / f"tests/daemon/monitor/history-v{version}.sql").read_text())
    return history


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_is_read(serve, tmp_path, version):
    history = restore(tmp_path / "history", version)
    daemon = serve("--serial", tmp_path / "absent", "--history", history)
    bus = daemon.bus(bus="line", start=stamp(0))
    expected = analyze(write_capture(tmp_path / "a.pcap", 120, 1, [(30, 33)]), "--baud", "500k")
    assert bus["frames"] == "600"
    assert_alike(stations(bus)[2]["rotation"], stations(expected)[2]["rotation"])
    assert "STATION_LOST" in daemon.event_kinds(bus="line")


def test_version_1_is_packed_rolled_up_and_shrunk(serve, tmp_path):
    history = restore(tmp_path / "history", 1)
    # Copies of the sample's second minute, for 40 days.
    query(
        history,
        """WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 400)
        INSERT INTO minutes (age, bus, start_ns, end_ns, report)
        SELECT age, bus, start_ns + i / 10 * 86400000000000, end_ns + i / 10 * 86400000000000,
        report FROM n, minutes WHERE id = 2""",
    )
    query(history, "CREATE TABLE ballast AS SELECT zeroblob(2000000)")
    query(history, "DROP TABLE ballast")
    bus = {"name": "line", "serial": "absent"}
    settings = {"file": history, "budget": "1MB"}
    daemon = serve("--config", config_file(tmp_path, [bus], history=settings))
    assert daemon.bus(start=stamp(0))["frames"] == str(402 * 300), "also while it is under way"
    wait_for(lambda: history.stat().st_size < 1_000_000)
    assert daemon.bus(start=stamp(0))["frames"] == str(402 * 300)
    assert daemon.stop() == 0
    assert query(history, "SELECT count(*) FROM minutes JOIN details USING (id)") == [(402,)]
    assert query(history, "SELECT count(*), sum(minutes) FROM roll_ups") == [(82, 804)]


def test_unusable_histories_are_refused(serve, tmp_path):
    def refusal(path):
        ports = ["--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0"]
        return run("serve", *ports, "--serial", "absent", "--history", path, status=2).stderr

    history = tmp_path / "history"
    daemon = serve("--serial", tmp_path / "absent", "--history", history)
    assert "another fieldtap is using it" in refusal(history)
    daemon.stop()
    query(history, "PRAGMA user_version = 3")
    assert "version 3" in refusal(history)
    query(tmp_path / "foreign", "CREATE TABLE recipes (name)")
    assert "another program's database" in refusal(tmp_path / "foreign")
    (tmp_path / "text").write_text("These are notes, and long enough to be taken for a header." * 9)
    assert "not a database; move it away" in refusal(tmp_path / "text")
