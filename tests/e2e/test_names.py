"""GSD files, and the names and process variables of the config."""

import json

import pytest
from conftest import ROOT, analyze, outside, run, stations
from serving import rotations, wait_for

GSD = '#Profibus_DP\nIdent_Number=0x1234\nModel_Name="Valve"\nUnit_Diag_Bit(0)="Fan; check it"\n'
FAULT = b"68 0D 0D 68 81 87 08 3E 3C 08 0C 00 01 12 34 02 01 E8 16"


def test_a_real_start_up_shows_the_device_and_its_modules():
    arguments = (
        outside("recordings/profibus/et200s_startup.txt"),
        "--gsd",
        outside("recordings/gsd"),
    )
    dp = stations(analyze(*arguments))[8]["dp"]
    assert dp["device"] == "ET 200S HighFeature (Cu)"
    assert [(m["slot"], m["configuration"]) for m in dp["modules"]] == [
        (1, "00"),
        (2, "10"),
        (3, "10"),
    ]
    assert "6ES7 138-4CA00-0AA0 PM-E DC24V" in dp["modules"][0]["names"]
    assert dp["modules"][1]["names"] == dp["modules"][2]["names"]
    assert all("4DI" in name for name in dp["modules"][1]["names"])
    text = run("analyze", *arguments, "--all").stdout
    assert dp["device"] in text and dp["modules"][0]["names"][0] in text


def test_the_vendors_words_reach_findings_and_frames(tmp_path):
    (tmp_path / "valve.gsd").write_text(GSD)
    (tmp_path / "plant.toml").write_text(
        '[[bus]]\nname = "a"\ngsd = "valve.gsd"\nstation = [{ address = 7, name = "Rinser" }]\n'
    )
    bus = analyze("-", "--config", tmp_path / "plant.toml", stdin=FAULT)
    assert bus["findings"][0]["text"] == "Rinser: Slave 7 reports a fault: Fan; check it."
    line = run("decode", "-", "--gsd", tmp_path, stdin=FAULT).stdout
    assert 'extended="Fan; check it"' in line and "device=Valve" in line


def test_process_variables_show_as_values(tmp_path):
    capture = ROOT / "captures/mvb-event-polling.pcapng"
    address = analyze(capture)["ports"][0]["address"]
    config = tmp_path / "train.toml"
    config.write_text(
        f'[[bus]]\nname = "car"\n[[bus.port]]\naddress = {address}\nname = "Traction"\n'
        'variable = [{ name = "speed", type = "UNSIGNED16", scale = 0.5, unit = "km/h" }]\n'
    )
    port = analyze(capture, "--config", config)["ports"][0]
    assert port["name"] == "Traction"
    assert port["variables"] == [
        {"name": "speed", "unit": "km/h", "number": int(port["data"][:4], 16) / 2}
    ]
    lines = run(
        "decode", "--json", "--kind", "slave", capture, "--config", config
    ).stdout.splitlines()
    replies = [
        f for f in (json.loads(line)["fields"] for line in lines) if f.get("port") == address
    ]
    assert replies and all(f["speed"] == int(f["data"][:4], 16) / 2 for f in replies)


def test_a_bad_layout_names_its_line(tmp_path):
    config = tmp_path / "train.toml"
    config.write_text(
        '[[bus]]\nname = "car"\n[[bus.port]]\naddress = 1\n'
        '[[bus.port.variable]]\nname = "v"\ntype = "FLOAT"\n'
    )
    error = run("decode", "-", "--config", config, stdin=FAULT, status=2).stderr
    assert "line 7" in error and "'FLOAT' is not a type" in error


def test_a_reload_renames_without_restarting_the_bus(tmp_path, serve, port):
    config = tmp_path / "plant.toml"
    text = (
        '[api]\ngrpc = "127.0.0.1:0"\nhttp = "127.0.0.1:0"\n'
        f'[[bus]]\nname = "a"\nserial = "{port.path}"\nbaud = 500000\n'
        "[[bus.station]]\naddress = 5\n"
    )
    config.write_text(text + 'name = "Pump"\n')
    daemon = serve("--config", config, ports=False)
    port.send(rotations(4))
    wait_for(lambda: daemon.bus()["frames"] == "20")
    assert stations(daemon.bus())[5]["name"] == "Pump"
    config.write_text(text + 'name = "Mixer"\n')
    daemon.reload()
    assert (daemon.bus()["frames"], stations(daemon.bus())[5]["name"]) == ("20", "Mixer")
    assert daemon.get("frames")["frames"][2]["fields"]["source_name"] == "Mixer"


def test_names_in_a_code_page_are_read_or_refused_but_not_garbled(tmp_path):
    text = 'version = 1\n[[bus]]\nname = "a"\nstation = [{ address = 7, name = "%s" }]\n'
    config = tmp_path / "plant.toml"
    for name, encoding in ("Größe", "cp1252"), ("Насос", "utf-8"), ("Насос", "utf-16"):
        config.write_text(text % name, encoding)
        assert name in run("decode", "-", "--config", config, stdin=FAULT).stdout
    config.write_text(text % "Насос", "cp1251")
    refused = run("decode", "-", "--config", config, stdin=FAULT, status=2)
    assert "line 4" in refused.stderr and "save the file as UTF-8" in refused.stderr


FOREIGN = [
    ("泵1", "gbk"),
    ("Wejście", "cp1250"),
    ("Moduł", "cp1250"),
    ("Füller", "cp850"),
    ("Gerät", "cp850"),
]
NAMED_GSD = '#Profibus_DP\nIdent_Number = 1\nModel_Name = "%s"\n'


@pytest.mark.parametrize("name, encoding", FOREIGN)
def test_a_name_that_looks_garbled_gets_a_warning(tmp_path, name, encoding):
    config = tmp_path / "plant.toml"
    text = f'[[bus]]\nname = "a"\nstation = [{{ address = 7, name = "{name}" }}]\n'
    config.write_text(text, encoding)
    warning = run("decode", "-", "--config", config, stdin=FAULT).stderr
    assert "line 3: name:" in warning and "save the file as UTF-8" in warning


@pytest.mark.parametrize(
    "name, encoding", [*FOREIGN, ("Модуль", "cp1251"), ("電源", "cp932"), ("전원", "cp949")]
)
def test_a_gsd_text_that_looks_garbled_gets_a_warning(tmp_path, name, encoding):
    gsd = tmp_path / "a.gsd"
    gsd.write_text(NAMED_GSD % name, encoding)
    warning = run("decode", "-", "--gsd", gsd, stdin=FAULT).stderr
    assert "line 3:" in warning and "save the file as UTF-8" in warning
    gsd.write_text(NAMED_GSD % name, "utf-8")
    assert run("decode", "-", "--gsd", gsd, stdin=FAULT).stderr == ""


def test_western_texts_get_no_warning(tmp_path):
    gsd = tmp_path / "a.gsd"
    name = "Größe Maß 20°C ±5µs 2 mm² m³/h Tensão Posição cœur d’entrée Pää Simatic®"
    gsd.write_text(NAMED_GSD % name, "cp1252")
    assert run("decode", "-", "--gsd", gsd, stdin=FAULT).stderr == ""
