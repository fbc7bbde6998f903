"""Why a DP slave does no work, and what it says in words."""

import json

import pytest
from conftest import analyze, outside, run, stations
from dp_traffic import (
    CHK_CFG,
    DIAG,
    READY,
    S7_READ,
    SERVICES,
    SET_PRM,
    ask,
    control,
    diagnosis,
    exchange,
    log,
    refused,
    set_up,
    start_up,
)

OPERATE, CLEAR = control("00"), control("02")
STATIC = diagnosis("000E00021234")
HELD_BY_7 = diagnosis("000C00071234")
RUNNING = start_up() + exchange() * 3 + OPERATE
STATUS = ["080249", "020800"]


def outlines(bus):
    return [
        f"{each['kind'][13:]} {each['severity'][9:].lower()} {each['stations']}"
        for each in bus["findings"]
    ]


def hear(steps, stamped=True):
    return analyze("-", "--bus", "profibus", "--baud", "500k", stdin=log(steps, stamped))


FAULTS = {
    "stop": (RUNNING + CLEAR + exchange("00"), "MASTER_IN_CLEAR fault [2]", "went to Clear"),
    "stop and run": (RUNNING + CLEAR + OPERATE, "MASTER_IN_CLEAR warning [2]", "Operate again"),
    "stopped before": (exchange("00") + CLEAR, "MASTER_IN_CLEAR fault [2]", "is in Clear"),
    "loop": (set_up() * 4, "START_UP_LOOP fault [8]", "3 times in a row"),
    "loop by RS": ((start_up() + refused()) * 3, "START_UP_LOOP fault [8]", "never exchanges"),
    "never ready": (
        set_up() + diagnosis("020C00021234") * 10,
        "START_UP_LOOP fault [8]",
        "not ready",
    ),
    "static": (set_up() + STATIC * 10, "STATIC_DIAGNOSIS fault [8]", "no valid data"),
    "static for a while": (
        RUNNING + STATIC * 3 + diagnosis(READY) + exchange(),
        "STATIC_DIAGNOSIS warning [8]",
        "once",
    ),
    "held by an absent master": (
        (HELD_BY_7 + ask(SET_PRM, "8803010B123400") + ask(CHK_CFG, "10")) * 4,
        "LOCKED_BY_OTHER_MASTER fault [8]",
        "locked by master 7, which is not heard",
    ),
    "held by a working master": (
        (exchange(master=7) + exchange(slave=9) + HELD_BY_7) * 5,
        "LOCKED_BY_OTHER_MASTER fault [8]",
        "so master 2 gets no data",
    ),
    "held by a master without a name": (
        (diagnosis("820500FF1234") + ask(SET_PRM, "8803010B123400")) * 4,
        "LOCKED_BY_OTHER_MASTER fault [8]",
        "locked by another master",
    ),
    "early stop": (
        OPERATE + start_up() + exchange() + CLEAR,
        "MASTER_IN_CLEAR fault [2]",
        "went to Clear",
    ),
    "many restart": (
        sum((exchange(slave=at) + refused(slave=at) for at in (7, 8, 9)), []),
        "DATA_EXCHANGE_LEFT fault [7, 8, 9]",
        "stations 7 to 9",
    ),
    "no Sync": (
        set_up() + diagnosis("120500FF1234"),
        "PARAMETER_FAULT fault [8]",
        "a function that it lacks",
    ),
    "old fault": (diagnosis("060500FF1234"), "CONFIGURATION_FAULT info [8]", "earlier start-up"),
    "standing fault": (diagnosis("060500FF1234") * 3, "CONFIGURATION_FAULT fault [8]", "refused"),
    "inputs": (
        start_up() + exchange(inputs="AABB") * 2,
        "IO_LENGTH_MISMATCH warning [8]",
        "2 input bytes, and its master has configured 1",
    ),
    "inputs change": (
        OPERATE + exchange() * 12 + exchange(inputs="AABB") * 5,
        "IO_LENGTH_MISMATCH warning [8]",
        "always sent 1",
    ),
    "outputs": (
        (start_up(configuration="10 21") + refused()) * 4,
        "IO_LENGTH_MISMATCH fault [8]",
        "sends 1 output byte, and has configured 2",
    ),
    "no resource": (RUNNING + refused("02") * 3, "REQUESTS_REFUSED fault [8]", "RR (no resource)"),
    "a tool's probe": (
        RUNNING + ask("3132", "57", "", master=0, status="03"),
        "REQUESTS_REFUSED info [8]",
        "service not enabled",
    ),
    "status only": (
        (STATUS + ask(DIAG)[:1] * 3) * 2 + STATUS,
        "REQUESTS_REFUSED fault [8]",
        "ignored 6 others",
    ),
    "hangs": (
        RUNNING + ask(DIAG)[:1] * 5 + STATUS + ask(DIAG)[:1] * 9,
        "REQUESTS_REFUSED fault [8]",
        "is present",
    ),
    "no result": (
        ask("", S7_READ, fc="6C") + ask("", fc="6C") * 20,
        "REQUESTS_REFUSED warning [8]",
        "polled 20 times",
    ),
    "restart with no watchdog": (
        start_up(watchdog=0) + exchange() + refused() + start_up(watchdog=0) + exchange(),
        "DATA_EXCHANGE_LEFT warning [8]",
        "Its watchdog is off, so it restarted",
    ),
    "bad value": (
        diagnosis("000C00029700") + exchange("", "7FC0000010"),
        "SLAVE_DIAGNOSIS warning [8]",
        "bad, sensor failure",
    ),
}


@pytest.mark.parametrize("stamped", [True, False], ids=["stamped", "plain"])
@pytest.mark.parametrize("steps, outline, words", FAULTS.values(), ids=FAULTS)
def test_one_fault_gives_one_finding(steps, outline, words, stamped):
    bus = hear(steps, stamped)
    assert outlines(bus) == [outline]
    assert words in bus["findings"][0]["text"]


HEALTHY = {
    "start in Clear": CLEAR + start_up() + (exchange("") + CLEAR) * 200 + OPERATE + exchange(),
    "slow slave": set_up() + STATIC * 50 + diagnosis(READY) + exchange(),
    "tool reads diagnoses": RUNNING + (exchange() + diagnosis(READY, master=0)) * 9,
    "released": RUNNING + ask(SET_PRM, "4001010B123400") + start_up() + exchange(),
    "publisher": start_up() + ["080267 55", "7F0808 AA"] * 3,
    "no inputs": start_up(configuration="20") + exchange("55", None) + exchange(status="0A"),
    "PPI": (ask("", S7_READ, fc="6C") + ask("", fc="6C") * 30 + ask("", reply="32", fc="6C")) * 2,
}


@pytest.mark.parametrize("stamped", [True, False], ids=["stamped", "plain"])
@pytest.mark.parametrize("steps", HEALTHY.values(), ids=HEALTHY)
def test_healthy_traffic_gives_none(steps, stamped):
    assert outlines(hear(steps, stamped)) == []


@pytest.mark.parametrize("before", [start_up(), []], ids=["known", "learnt afterwards"])
def test_a_watchdog_is_told_from_a_restart(before):
    def after(pause_ms, stamped=True):
        steps = before + exchange() * 3 + [pause_ms] + refused() + start_up() + exchange()
        bus = hear(steps, stamped)
        return outlines(bus), bus["findings"][0]["text"]

    found, text = after(41)
    assert found == ["WATCHDOG_EXPIRED fault [8]"] and "Set the watchdog to 90 ms" in text
    found, text = after(2)
    assert found == ["DATA_EXCHANGE_LEFT warning [8]"] and "so it restarted" in text
    found, text = after(41, stamped=False)
    assert found == ["DATA_EXCHANGE_LEFT warning [8]"] and "restarted, or its watchdog" in text


def test_a_master_that_stalls_is_blamed_for_its_slaves_watchdogs():
    def both(step):
        return step(slave=8) + step(slave=9)

    steps = both(start_up) + both(exchange) + [400] + both(refused) + both(start_up)
    assert outlines(hear(steps + both(exchange)))[0] == "WATCHDOG_EXPIRED fault [2]"


def test_the_report_says_it_in_words():
    found = stations(hear(SERVICES))
    drive, services = found[8]["dp"], found[8]["services"]
    assert drive["publisher"] and found[8]["present"]
    assert drive["fault"] == (
        "the third module, input 2: short circuit; slot 3: no module; pull alarm in slot 3 appears"
    )
    assert services["last_dpv1_error"] == "a read of slot 0, index 85: invalid index (B0)"
    assert services["last_drive_error"].startswith("parameter 1120: its value cannot be changed")
    assert services["identification"]["order_id"] == "6ES7 151-1BA02-0AB0"
    assert found[9]["dp"]["status"] == "maintenance required"
    assert found[9]["dp"]["values"][0]["value"] == 10
    assert [found[at]["services"]["s7_link"] for at in (3, 4)] == ["S7_LINK_PPI", "S7_LINK_MPI"]
    assert "dp" not in found[3] and "dp" not in found[4]


def test_decode_says_it_in_words(tmp_path):
    (tmp_path / "io.gsd").write_text(
        'Ident_Number=0x1234\nModul_Offset=4\nModule="Supply" 0\nEndModule\n'
        'Module="Out" 0x20\nEndModule\nModule="In" 0x10\nEndModule\n'
    )
    lines = run("decode", "--json", "--gsd", tmp_path, "-", stdin=log(SERVICES)).stdout
    fields = {}
    for line in reversed(lines.splitlines()):
        fields.update(json.loads(line).get("fields", {}))
    assert fields["slots"] == "4: Supply; 5: Out; 6: In"
    assert fields["differs"].startswith("slot 6 is C1034199 (4 input bytes, 4 output bytes), where")
    assert fields["extended"].startswith('slot 6 ("In"), input 2: short circuit; slot 6 ("In"): no')
    assert (fields["error"], fields["software_revision"]) == ("invalid index", "V7.0.4")
    assert fields["values"] == "10 (good, maintenance required)"
    assert (fields["over"], fields["first_item"]) == ("PPI", "DB1 byte 100")


CASES = [
    ("dp/publisher.txt", "", None, ""),
    ("dp/slot-number.txt", "modular.gsd", "SLAVE_DIAGNOSIS warning [8]", '3 ("4 inputs"), input 2'),
    ("dp/alarm-read-as-status.txt", "modular.gsd", "SLAVE_DIAGNOSIS warning [8]", "3 faulty; diag"),
    ("dp/module-status.txt", "", "SLAVE_DIAGNOSIS warning [8]", "slot 3: no module"),
    ("dp/get-cfg.txt", "", "CONFIGURATION_FAULT fault [8]", "the third module is 10"),
    ("dp/old-cfg-fault.txt", "", "CONFIGURATION_FAULT info [9]", "before any Chk_Cfg"),
    ("dp/wrong-output-length.txt", "", "IO_LENGTH_MISMATCH fault [9]", "2 output bytes"),
    ("dp/answers-status-only.txt", "", "REQUESTS_REFUSED fault [4]", "Slave_Diag"),
    ("dp/static-diagnosis.txt", "", "STATIC_DIAGNOSIS fault [8]", ""),
    ("dp/start-up-loop.txt", "", "START_UP_LOOP fault [8]", ""),
    ("dp/master-clear.txt", "", "MASTER_IN_CLEAR fault [2]", ""),
    ("dp/refused-rr.txt", "", "REQUESTS_REFUSED fault [3]", "all 9 requests"),
    ("dp/ppi-never-answered.txt", "", "REQUESTS_REFUSED warning [3]", "20 times"),
    ("dp/dpv1-errors.txt", "", "REQUESTS_REFUSED info [8]", "invalid index (B0)"),
    ("dp/pa-status.txt", "pa.gsd", "SLAVE_DIAGNOSIS info [8]", "Service is due"),
    ("plants/startup-loop.pcapng.gz", "", "START_UP_LOOP fault [5]", "watchdog of 1"),
    ("plants/watchdog-short.pcapng.gz", "", "WATCHDOG_EXPIRED fault [5]", "Set the watchdog"),
    ("plants/plc-stop.pcapng.gz", "", "MASTER_IN_CLEAR fault [2]", "went to Clear"),
    ("../recordings/profibus/et200s_startup.txt", "", None, ""),
]


@pytest.mark.parametrize("case, gsd, outline, words", CASES, ids=[case[0] for case in CASES])
def test_other_peoples_traffic(case, gsd, outline, words):
    flags = ["--gsd", outside(f"cases/dp/{gsd}")] if gsd else []
    bus = analyze(outside(f"cases/{case}"), *flags)
    assert outlines(bus)[:1] == ([outline] if outline else [])
    assert not outline or words in bus["findings"][0]["text"]
    assert all(" info " in other for other in outlines(bus)[1:])
