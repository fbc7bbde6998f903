"""Folders, clock times, mistyped words, and variables as CSV."""

import csv
import json

import pytest
from captures import brief, frames_of, pcap
from conftest import analyze, run
from serving import config_file, write_capture


@pytest.fixture
def record(serve, tmp_path):
    """Records 100 s in files of 30 s, with kept copies around two outages."""

    def go(*names):
        capture = write_capture(tmp_path / "bus.pcap", 100, outages=[(27, 29), (70, 72)])
        buses = [
            {"name": name, "replay": capture, "speed": "max", "baud": "500k"} for name in names
        ]
        settings = {"directory": "rec", "file_time": "30s", "keep_before": "5s", "keep_after": "9s"}
        daemon = serve("--config", config_file(tmp_path, buses, recording=settings))
        daemon.wait_until_finished()
        return tmp_path / "rec"

    return go


def hexes(*paths):
    result = run("decode", "--json", *paths)
    assert result.stderr == ""
    return [brief(f) for f in map(json.loads, result.stdout.splitlines()) if f["hex"]]


def test_a_folder_counts_kept_copies_once(record, tmp_path):
    folder = record("line")
    ring, kept = sorted(folder.glob("*.pcapng")), sorted(folder.glob("kept/*"))
    assert len(ring) == 4 and len(kept) == 2 and (folder / "history.sqlite").exists()
    whole = analyze(*ring)
    assert analyze(folder) == whole and analyze(*folder.iterdir()) == whole
    assert run("analyze", *folder.iterdir()).stderr == ""
    run("convert", folder, tmp_path / "all.pcapng")
    assert analyze(tmp_path / "all.pcapng")["frames"] == whole["frames"]

    for gone in (0, 1):
        ring.pop(gone).unlink()
        assert hexes(folder) == sorted({*hexes(*ring), *hexes(*kept)})
        assert len(hexes(folder)) > len(hexes(*ring))


def test_a_folder_of_two_buses_and_a_note(record):
    folder = record("one", "two")
    (folder / "notes.txt").write_text("Night shift.\n")
    result = run("analyze", "--json", folder)
    assert json.loads(result.stdout)["buses"] == [
        analyze(*folder.glob(f"{name}.*")) for name in ("one", "two")
    ]
    assert "notes.txt is text" in result.stderr


TOKEN = b"\xdc\x01\x01"
# One each ten minutes, from 2024-03-09T23:30Z.
NIGHT = [((1_710_027_000 + 600 * n) * 10**9 + 500, TOKEN) for n in range(6)]


@pytest.mark.parametrize(
    "options, first, last",
    [
        (["--from", "23:45"], 2, 6),
        (["--from", "23:00", "--to", "23:45:30"], 0, 2),
        (["--from", "0:05"], 4, 6),
        (["--from", "23:35", "--to", "00:10:00.000"], 1, 5),
        (["--from", "00:45+01:00"], 2, 6),
        (["--from", "2024-03-10"], 3, 6),
        (["--to", "2024-03-09"], 0, 3),
        (["--from", "09.03.2024 23:35", "--to", "0:05"], 1, 4),
        (["--from", "2024-03-10T00:35+01:00", "--to", "30min"], 1, 4),
    ],
)
def test_clock_times_and_dates(options, first, last):
    assert frames_of(pcap(NIGHT, nano=True), *options) == NIGHT[first:last]


@pytest.mark.parametrize(
    "options, cause",
    [
        (["--from", "14:00"], "the input runs from 2024-03-09T23:30:00"),
        (["--from", "03/09/2024"], "no clock time or date"),
        (["--from", "2024-02-30"], "no clock time or date"),
        (["--to", "25:00"], "no clock time or date"),
        (["--from", "2024-03-11", "--to", "2024-03-10"], "--from is after --to"),
    ],
)
def test_times_that_choose_nothing(options, cause):
    assert cause in run("analyze", "-", *options, stdin=pcap(NIGHT), status=2).stderr


def test_a_date_needs_an_input_that_has_one():
    result = run("analyze", "-", "--from", "2024-03-09", stdin=b"0.5 DC 01 01\n", status=2)
    assert "this input has none" in result.stderr


@pytest.mark.parametrize(
    "words, advice",
    [
        (["analyse", "x"], "no command 'analyse'; did you mean 'analyze'?"),
        (["sevre"], "did you mean 'serve'?"),
        (["frobnicate"], "use one of analyze, decode"),
        ([__file__], "did you mean 'fieldtap analyze "),
        (["decode", "x", "--jsno"], "no option '--jsno'; did you mean '--json'?"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(words, advice):
    assert advice in run(*words, status=2).stderr


CAR = """
[[bus]]
name = "car"
[[bus.port]]
address = 0x050
variable = [
  { name = "speed", type = "INTEGER16", scale = 0.01, unit = "km/h" },
  { name = "letter", type = "CHARACTER8", byte = 2, unit = "@a,b" },
]
[[bus.port]]
address = 0x051
variable = [{ name = "load", type = "UNSIGNED16" }]
"""
DRIVE = "".join(
    f"dt=1000 addr=000050, kProcessData32Bit, data={data}\n"
    for data in ["04 d2 41 00", "04 d2 41 01", "ff 9c 41 00", "ff 9c 3d 00"]
).encode()


def test_variables_have_a_row_for_each_change(tmp_path):
    (tmp_path / "car.toml").write_text(CAR)

    def table(*options, status=0):
        command = ["decode", "-", "--config", tmp_path / "car.toml", *options]
        result = run(*command, stdin=DRIVE, status=status)
        return list(csv.reader(result.stdout.splitlines())), result.stderr

    rows, warnings = table("--csv")
    assert rows == [
        ["time", "frame", "bus", "port", "variable", "value", "unit"],
        ["0.001026", "2", "", "0x050", "speed", "12.34", "km/h"],
        ["0.001026", "2", "", "0x050", "letter", "A", "'@a,b"],
        ["0.003026", "6", "", "0x050", "speed", "-1", "km/h"],
        ["0.004026", "8", "", "0x050", "letter", "'=", "'@a,b"],
    ]
    assert "no reply carried load" in warnings
    assert table("--variable", "speed") == ([rows[0], rows[1], rows[3]], "")
    assert table("--variable", "speed", "--from", "3ms")[0][1][:2] == ["0.004026", "8"]
    assert "did you mean 'speed'?" in table("--variable", "sped", status=2)[1]
    (tmp_path / "car.toml").write_text(CAR + '[[bus]]\nname = "other"\n')
    assert "on another bus" in table("--csv", "--name", "other")[1]
    assert "give --config" in run("decode", "-", "--csv", stdin=DRIVE, status=2).stderr
