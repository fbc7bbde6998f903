"""The cause that is named for each fault of a train: in others' cases, and in simulated ones."""

import json

import pytest
from conftest import analyze, outside, run
from waveforms import MASTER, SLAVE, Wire

DUAL = ["--dual", "mirrored", "--channel", "A", "--channel-b", "B"]


def outlines(bus):
    """Such as "PORT_SILENT fault [] [785]"."""
    return [
        f"{each['kind'][13:]} {each['severity'][9:].lower()} {each['stations']} {each['ports']}"
        for each in bus["findings"]
    ]


def case(name, *flags):
    return analyze(outside(f"cases/mvb/{name}"), *flags)


@pytest.mark.parametrize(
    "name, finding, words",
    [
        ("bus-dies.vcd.gz", "BUS_SILENT fault [] []", "for 59.99 s"),
        ("bus-stops-2s.vcd.gz", "BUS_SILENT fault [] []", "for 2.001 s"),
        ("busshark-line-a-dead.pcap", "LINE_FAILED fault [] []", "Line A"),
        ("busshark-line-a-bad-polls.pcap", "LINE_DAMAGE warning [] []", "Line A"),
        ("busshark-skew-12us.pcap", "LINE_SKEW warning [] []", "12.00 µs"),
        ("line-a-cut.sr", "LINE_CUT fault [17] [785]", "Line A lacks"),
        ("line-a-dead.sr", "LINE_FAILED fault [] []", "Line A"),
        ("line-a-dead-from-start.sr", "LINE_FAILED fault [] []", "Line A"),
        ("rld-all.sr", "LINE_FAILED fault [] []", "Line A"),
        ("rld-for-a-while.sr", "DEVICE_FAULT warning [16] []", "(RLD)"),
        ("two-sources.sr", "DUPLICATE_SOURCE fault [] [785]", "30 successive replies"),
        ("wrong-size.sr", "PORT_SIZE_MISMATCH fault [] [785]", "32 bits, and its source sent 64"),
        ("two-devices-one-address.sr", "DUPLICATE_ADDRESS fault [16] []", "10 successive"),
        ("two-masters-claim.sr", "TWO_MASTERS warning [1, 2] []", "both claim"),
        ("handover-refused.sr", "HANDOVER_FAILED warning [2] []", "refused 5 of 5"),
        ("key-mismatch.sr", "HANDOVER_FAILED warning [2] []", "another configuration key"),
        ("takeover.sr", "STATION_LOST fault [1] []", "Device 2 became master"),
        ("one-bad-transmitter.sr", "DAMAGE_BY_SENDER warning [] [785]", "All 50"),
        ("late-reply.sr", "LATE_REPLY warning [] [785]", "50.00 µs"),
        ("source-comes-back.sr", "PORT_SILENT warning [] [785]", "away for 29 polls"),
        ("calls-refused.sr", "CALLS_REFUSED fault [17] []", "reason 21, unknown destination"),
        ("frozen-life-sign.sr", "LIFE_SIGN_FROZEN info [] [785]", "Declare it"),
        ("spikes.sr", "LINE_NOISE warning [] []", "400 spikes"),
        ("ci4rail-two-sources.pcap", "PORT_SILENT fault [] [785]", "silence may be damage"),
        ("ci4rail-noisy-line.pcap", "LINE_NOISE warning [] []", "discards frames"),
    ],
)
def test_each_case_has_one_finding(name, finding, words):
    bus = case(name, *(DUAL if name.startswith("line-a") else []))
    assert outlines(bus) == [finding]
    assert words in bus["findings"][0]["text"]


@pytest.mark.parametrize(
    "name",
    ["healthy.sr", "handover.sr", "repeater.sr", "event-mode.sr", "busshark-skew-7.5us.pcap"],
)
def test_a_healthy_case_has_none(name):
    assert outlines(case(name)) == []


def test_skewed_copies_count_once():
    bus = case("busshark-skew-12us.pcap")
    assert (bus["frames"], round(bus["load"], 3)) == ("160", 0.238)


TRAIN = """
protocol = "mvb"
administrators = 2
master_turn = "20ms"
[[device]]
address = 1
count = 6
port = [{ address = 0x101, bits = 32, period = "2ms" }]
queue = [{ priority = 1, rate = "50/s" }]
"""


@pytest.fixture
def simulated(tmp_path):
    def simulate(*faults):
        (tmp_path / "train.toml").write_text(TRAIN)
        flags = [word for fault in faults for word in ("--fault", fault)]
        capture = tmp_path / "train.pcapng"
        run("simulate", tmp_path / "train.toml", "--duration", "120ms", "-o", capture, *flags)
        return capture

    return simulate


@pytest.mark.parametrize(
    "fault, finding",
    [
        ("bus-silent,at=40ms,duration=10ms", "BUS_SILENT fault [] []"),
        ("duplicate-source,port=0x103,at=30ms", "DUPLICATE_SOURCE fault [] [259]"),
        ("duplicate-address,station=4", "DUPLICATE_ADDRESS fault [4] []"),
        ("duplicate-address,station=4,code=1", "DUPLICATE_ADDRESS fault [4] []"),
        ("port-size,port=0x103,bytes=2", "PORT_SIZE_MISMATCH fault [] [259]"),
        ("port-silent,port=0x103,at=30ms", "PORT_SILENT fault [] [259]"),
        ("late-reply,port=0x103,delay=50us", "LATE_REPLY fault [] [259]"),
        ("slow-link,stations=4,delay=50us", "LATE_REPLY warning [4] [260]"),
        ("noise,station=4,probability=0.3", "DAMAGE_BY_SENDER warning [] [260]"),
        ("bit-errors,probability=0.0003", "LINE_NOISE warning [] []"),
        ("two-masters,station=2", "TWO_MASTERS warning [1, 2] []"),
        ("handover-refused,station=2", "HANDOVER_FAILED warning [2] []"),
        ("handover-stalls,station=2", "HANDOVER_FAILED fault [2] []"),
        ("key-mismatch,station=2", "HANDOVER_FAILED warning [2] []"),
        ("calls-refused,station=5", "CALLS_REFUSED fault [5] []"),
        ("device-fault,station=5,at=30ms", "DEVICE_FAULT fault [5] []"),
        ("station-lost,station=5,at=30ms", "STATION_LOST fault [5] []"),
        ("station-lost,station=1,at=10ms", "STATION_LOST fault [1] []"),
        ("station-lost,station=5,at=30ms,duration=30ms", "STATION_LOST warning [5] []"),
        ("segment-lost,stations=4-6,at=30ms", "SEGMENT_LOST fault [4, 5, 6] []"),
        (
            "loose-connector,station=5,at=9ms,every=30ms,length=8ms",
            "INTERMITTENT_STATION warning [5] []",
        ),
        ("line-failed,line=B,at=30ms", "LINE_FAILED fault [] []"),
        ("line-cut,line=A,stations=5+6,at=30ms", "LINE_CUT fault [5, 6] [261, 262]"),
        ("line-skew,line=A,delay=25us", "LINE_SKEW warning [] []"),
    ],
)
def test_each_simulated_fault_has_one_finding(simulated, fault, finding):
    assert outlines(analyze(simulated(fault))) == [finding]


@pytest.mark.parametrize("faults", [[], ["line-skew,line=B,delay=7us"]])
def test_a_healthy_train_with_handovers_has_none(simulated, faults):
    bus = analyze(simulated(*faults))
    assert outlines(bus) == []
    assert sum(int(each["mvb"]["handovers"]) for each in bus["stations"]) == 5


def config(tmp_path, port, variable):
    path = tmp_path / "names.toml"
    path.write_text(
        f'[[bus]]\nname = "car"\n[[bus.port]]\naddress = {port}\nvariable = [{variable}]'
    )
    return ["--config", path]


def test_a_declared_life_sign(simulated, tmp_path):
    capture = simulated("frozen-life-sign,port=0x103,at=50ms")
    sign = '{ name = "life", type = "UNSIGNED16", life_sign = true%s }'
    bus = analyze(capture, *config(tmp_path, 0x103, sign % ""))
    assert outlines(bus) == ["LIFE_SIGN_FROZEN fault [] [259]"]
    assert bus["findings"][0]["first_seen"][17:22] == "00.05"
    assert outlines(analyze(capture, *config(tmp_path, 0x103, sign % ', timeout = "80ms"'))) == []


def test_a_little_endian_variable():
    bus = case("variables.sr", "--config", outside("cases/mvb/little-endian.toml"))
    assert bus["ports"][0]["variables"][0]["number"] == 4660


def test_an_array(simulated, tmp_path):
    flags = config(tmp_path, 0x101, '{ name = "w", type = "WORD8", byte = 2, count = 2 }')
    variables = analyze(simulated(), *flags)["ports"][0]["variables"]
    assert [(each["name"], each["number"]) for each in variables] == [("w[0]", 0), ("w[1]", 0)]


def test_a_fault_that_needs_a_status_says_so(tmp_path):
    (tmp_path / "bus.toml").write_text(TRAIN.replace("administrators = 2", ""))
    flags = ["--fault", "device-fault,station=3", "-o", tmp_path / "bus.pcapng"]
    assert "'administrators'" in run("simulate", tmp_path / "bus.toml", *flags, status=2).stderr


def test_a_reply_that_reads_as_a_master_frame_is_no_silence():
    wire = Wire()
    for period in range(12):
        wire.now = (period + 1) * 1e-3
        wire.mvb(MASTER, b"\0\5")
        wire.mvb(MASTER if period == 6 else SLAVE, b"\x12\x34")
    bus = analyze("--sample-rate", "3M", "-", stdin=wire.samples(3e6))
    assert outlines(bus) == ["UNDERSAMPLED info [] []"]
    assert [(port["unanswered"], port["damaged_frames"]) for port in bus["ports"]] == [("0", "1")]


def test_a_sparse_bus_is_not_silent_between_its_polls():
    wire = Wire()
    for cycle in range(6):
        for port in range(1, 9):
            wire.now = (1 + 32 * cycle + port) * 1e-3
            wire.telegram(port, bytes(2))
    assert outlines(analyze("--sample-rate", "6M", "-", stdin=wire.samples(6e6))) == []


def test_decode_says_it_in_words():
    def fields(name):
        lines = run("decode", "--json", outside(f"cases/mvb/{name}")).stdout.splitlines()
        return [json.loads(line)["fields"] for line in lines]

    assert fields("calls-refused.sr")[5]["meaning"] == "unknown destination"
    assert any("other_bits" in each for each in fields("event-mode.sr"))
    copies = fields("busshark-skew-12us.pcap")[2:4]
    assert copies[0] == copies[1]
