"""Writes DP traffic by hand. A step is a frame from DA to its data, `E5`, or a pause in ms."""

DIAG, SET_PRM, CHK_CFG, GET_CFG = "3C3E", "3D3E", "3E3E", "3B3E"
WANTS_PARAMETERS, READY = "020500FF1234", "000C00021234"


def ask(saps, data="", reply=None, slave=8, master=2, fc="6D", status="08"):
    """A request with its reply. Its frame count bit is not valid, so none is a retry."""
    flag = 0x80 if saps else 0
    request = f"{slave | flag:02X}{master | flag:02X}{fc}{saps}{data}"
    if reply is None:
        return [request, "E5"]
    saps = saps[2:] + saps[:2] if status in ("08", "0A") else ""
    flag = 0x80 if saps else 0
    return [request, f"{master | flag:02X}{slave | flag:02X}{status}{saps}{reply}"]


def diagnosis(reply, **who):
    return ask(DIAG, reply=reply, **who)


def set_up(watchdog=3, configuration="10 20", **who):
    """From the first diagnosis to Chk_Cfg, with a watchdog in steps of 10 ms."""
    parameters = f"{0x88 if watchdog else 0x80:02X}{watchdog:02X}010B123400"
    return (
        diagnosis(WANTS_PARAMETERS, **who)
        + ask(SET_PRM, parameters, **who)
        + ask(CHK_CFG, configuration, **who)
    )


def start_up(**settings):
    return set_up(**settings) + diagnosis(READY, slave=settings.get("slave", 8))


def exchange(outputs="55", inputs="AA", **who):
    return ask("", outputs, inputs, **who)


def refused(code="03", **who):
    return ask("", "55", "", status=code, **who)


def control(command):
    return [f"FF82463A3E{command}00"]


def frame(core):
    core = bytes.fromhex(core)
    if len(core) == 1:
        return core
    start = [0x10] if len(core) == 3 else [0x68, len(core), len(core), 0x68]
    return bytes([*start, *core, sum(core) % 256, 0x16])


def log(steps, stamped=True):
    """A hex log, at 500 kbit/s where it is stamped."""
    time, lines = 1000, []
    for step in steps:
        if not isinstance(step, str):
            time += round(1000 * step)
            continue
        lines.append(f"{time if stamped else ''} {frame(step).hex(' ')}\n")
        time += 2 * (11 * len(frame(step)) + 40)
    return "".join(lines).encode()


def acyclic(request, reply, **who):
    return ask("3333", request, fc="6C", **who) + ask("3333", reply=reply, fc="6C", **who)


S7_READ = "32 01 0000 0001 000E 0000 04 01 12 0A 10 02 0002 0001 84 000320"
IDENTIFICATION = (
    "5E00FF44 0800FDE8" + "00" * 10 + "002A" + b"6ES7 151-1BA02-0AB0 S C-X4U421302006".hex()
    + "0003 56070004" + "00" * 10
)  # fmt: skip

# One of each thing that is put into words.
SERVICES = (
    ask(GET_CFG, reply="00 20 C1 03 41 99")
    + start_up(configuration="00 20 10")
    + ["080267 55", "7F0808 AA"]
    + diagnosis("080C00021234 4204 824221 0682000030 00 04030301")
    + acyclic("5E0055F0", "DE80B000")
    + acyclic("5E00FF44", IDENTIFICATION)
    + acyclic("5F002F10 07020001 1001 0460 0000 0801 41200000", "5F002F10")
    + acyclic("5E002FF0", "5E002F08 07820001 4401 0001")
    + diagnosis("000C00029700 08FE000100200000", slave=9)
    + exchange("", "41200000A4", slave=9)
    + ask("", S7_READ, slave=3, fc="6C")
    + ask("", reply="3203 0000 0001 0002 0000 0000 0401", slave=3, fc="6C")
    + ask("1214", "F100" + S7_READ, slave=4, fc="63")
)
