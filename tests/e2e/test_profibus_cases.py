"""Small situations, each modelled on a public bug report of a PROFIBUS tool or stack."""

import json

import pytest
from conftest import analyze, run, stations


@pytest.fixture(params=["hex", "raw", "timed"])
def hear(request):
    """Analyses comma-separated frames, given in each of three forms."""

    def go(text):
        frames = [bytes.fromhex(frame) for frame in text.split(",")]
        data = b"".join(frames)
        if request.param == "hex":
            data = "\n".join(frame.hex(" ") for frame in frames).encode()
        if request.param == "timed":
            time, data = 1000, b""
            for frame in frames:
                data += f"{time} {frame.hex(' ')}\n".encode()
                time += 2 * (11 * len(frame) + 40)
        return analyze("-", "--bus", "profibus", "--baud", "500k", stdin=data)

    return go


def events(bus):
    return [(e["kind"].removeprefix("EVENT_KIND_"), e.get("station")) for e in bus["events"]]


def counts(bus):
    return [int(bus[name]) for name in ("frames", "damaged_frames", "junk_bytes")]


def test_stray_bytes(hear):
    bus = hear("00 FF 00, 10 07 01 49 51 16, 10 01 07 00 08 16")
    assert counts(bus) == [2, 0, 3]
    assert list(stations(bus)) == [1, 7]
    assert stations(bus)[7]["present"]


def test_wrong_baud_rate(hear):
    bus = hear("E7 9E F8 DC FE 98 E6 80 78")
    assert counts(bus) == [0, 0, 9]
    assert bus["stations"] == []
    assert "baud rate" in bus["findings"][0]["text"] and "polarity" in bus["findings"][0]["text"]


def test_parameters_refused(hear):
    bus = hear(
        "68 0C 0C 68 87 81 5D 3D 3E 88 0A 03 0B 12 34 00 C6 16, E5,"
        "68 05 05 68 87 81 7D 3C 3E FF 16, 68 0B 0B 68 81 87 08 3E 3C 42 05 00 FF 12 34 16 16"
    )
    slave = stations(bus)[7]
    assert events(bus) == [("PARAMETER_FAULT", 7)]
    assert slave["dp"]["state"] == "DP_STATE_PARAMETER_FAULT"
    assert (slave["ident"], slave["dp"]["watchdog_us"]) == (0x1234, 300_000)


def test_start_up_loop(hear):
    bus = hear(
        "68 06 06 68 87 81 7D 3E 3E 10 11 16, E5, 68 05 05 68 87 81 5D 3C 3E DF 16,"
        "68 0B 0B 68 81 87 08 3E 3C 06 05 00 FF 12 34 DA 16, 68 05 05 68 87 81 6D 3C 3E EF 16"
    )
    assert events(bus) == [("CONFIGURATION_FAULT", 7)]
    assert "10 (1 input byte, 0 output bytes)" in bus["findings"][0]["text"]
    assert stations(bus)[7]["retries"] == "0"


def test_slave_leaves_data_exchange(hear):
    bus = hear("68 04 04 68 07 01 7D 55 DA 16, 10 01 07 03 0B 16")
    slave = stations(bus)[7]
    assert slave["present"]
    assert (slave["refusals"], slave["unanswered"], slave["damaged_frames"]) == ("1", "0", "0")
    assert events(bus) == [("DATA_EXCHANGE_LEFT", 7)]


def test_first_frame_code(hear):
    bus = hear(
        "68 04 04 68 07 01 6D 55 CA 16, 68 04 04 68 01 07 08 AA BA 16,"
        "68 04 04 68 07 01 5D 55 BA 16, 68 04 04 68 01 07 08 AA BA 16"
    )
    slave = stations(bus)[7]
    assert (slave["requests"], slave["retries"]) == ("2", "0")
    assert slave["dp"]["state"] == "DP_STATE_DATA_EXCHANGE"


def test_token_not_taken(hear):
    bus = hear("DC 04 01, DC 04 01, DC 04 01, DC 06 01, DC 01 06")
    assert events(bus) == [("STATION_LOST", 4)]
    assert bus["ring"] == list(stations(bus)) == [1, 6]
    assert not any("rotation" in station for station in bus["stations"])


def test_claim(hear):
    bus = hear(
        "DC 01 01, DC 01 01, 10 02 01 49 4C 16, 10 03 01 49 4D 16, 10 01 03 20 24 16, DC 03 01"
    )
    assert events(bus) == [("TOKEN_CLAIMED", 1), ("STATION_JOINED", 3)]
    assert bus["ring"] == list(stations(bus)) == [1, 3]
    assert not any("rotation" in station for station in bus["stations"])
    assert bus["findings"] == []


def test_impossible_token(hear):
    bus = hear("DC FF 90, DC 01 01")
    assert counts(bus) == [1, 0, 3]
    assert list(stations(bus)) == [1]


def framed(body):
    body = bytes.fromhex(body)
    return bytes([0x68, len(body), len(body), 0x68, *body, sum(body) % 256, 0x16])


def test_decode_reads_dpv1():
    traffic = [
        "87 81 5C 33 33 5E 01 FF 40",
        "81 87 08 33 33 DE 80 B0 00",
        "87 81 7C 33 33 5F 02 10 02 AB CD",
        "87 81 5C 32 33 5C 03 02 09",
        "FF 81 46 3A 3E 28 01",
    ]
    lines = run("decode", "--json", "-", stdin=b"".join(map(framed, traffic))).stdout.splitlines()
    read, refusal, write, alarm, control = map(json.loads, lines)
    assert (read["service"], read["fields"]["index"], read["fields"]["length"]) == (
        "DPV1_Read",
        255,
        64,
    )
    assert (refusal["service"], refusal["fields"]["error_code_1"]) == ("DPV1_Read", 0xB0)
    assert (write["service"], write["fields"]["data"]) == ("DPV1_Write", "ABCD")
    assert (alarm["service"], alarm["fields"]["slot"]) == ("DPV1_Alarm_Ack", 3)
    assert control["fields"]["command"] == "freeze,sync"


def test_decode_filters():
    log = b"0 DC 01 01\n200 10 07 01 49 51 16\n400 10 01 07 00 09 16\n600 10 08 01 49 52 16\n"

    def lines(*flags):
        return [
            " ".join(x.split()) for x in run("decode", "-", *flags, stdin=log).stdout.splitlines()
        ]

    assert lines("--kind", "token") == ["1 0.000000 1 > 1 token"]
    assert lines("--damaged") == ["- 0.000400 7 > 1 damaged checksum data=100107000916"]
    assert [line.split()[1] for line in lines("--station", "7")] == ["0.000200", "0.000400"]
    assert len(lines("--from", "0.2ms", "--to", "0.5ms")) == 2
    assert "set_prm" in run("decode", "-", "--kind", "tokn", stdin=log, status=2).stderr.lower()
