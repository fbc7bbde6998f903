"""Random DP plants for the causes benchmark, and the causes to plant in them.

Times are in bit times here. A cause is a function that may first reshape the plant, so that its
fault can do harm there.
"""

import math
from functools import cached_property

from causes_trial import Planted, Trial

# Slot time, max Tsdr and idle time 1.
RATES = {
    500_000: (200, 100, 37),
    1_500_000: (300, 150, 37),
    3_000_000: (400, 250, 46),
    6_000_000: (600, 450, 57),
    12_000_000: (1000, 800, 76),
}
SIZES = [(0, 2), (2, 0), (1, 1), (2, 2), (4, 4), (5, 0), (8, 8), (12, 12), (16, 8), (32, 32)]
PANEL_MESSAGE = 2700  # the longest, with its acknowledgement


class Plant:
    def __init__(self, random):
        self.random = random
        self.rate = random.choice([*RATES, 1_500_000, 1_500_000])
        self.slot, most_delay, self.idle = RATES[self.rate]
        self.plc, self.panel_address = random.choice([(2, 1), (2, 1), (1, 2)])
        count = round(5 * 12 ** random.random())
        pool = range(3, 3 + random.choice([count, count, 100]))
        self.slaves = {}
        for address in sorted(random.sample(pool, count)):
            delay = random.choice([11, 11, random.randint(20, most_delay * 3 // 4)])
            self.slaves[address] = (*random.choice(SIZES), delay, round(delay * 1.25))
        self.hsa = random.choice([126, 126, 99, 31])
        self.burst = random.choice([0, random.randint(1, 6)])  # of the panel, if there is one
        self.tool = random.random() < 0.25
        self.pacing = random.choice([None, None, None, "min_slave_interval", "cycle"])
        self.slack = random.uniform(1.2, 2)
        self.start_up = random.random() < 0.5
        self.publisher = random.choice([None] * 9 + [min(self.slaves)])
        self.taken = set()

    def bits(self, seconds):
        return seconds * self.rate

    def ms(self, bits):
        return 1000 * bits / self.rate

    @property
    def poll_list(self):
        return sum(
            11 * ((9 + out if out else 6) + (9 + into if into else 1)) + most + self.idle + 2
            for into, out, _, most in self.slaves.values()
        )

    @property
    def quiet_cycle(self):
        """The longest without the panel or the tool: with a GAP poll and Global_Control."""
        return self.poll_list + 2 * self.slot + 450

    @property
    def cycle(self):
        return self.quiet_cycle * (self.slack if self.pacing else 1)

    @property
    def worst_cycle(self):
        return self.cycle + 2 * self.burst * PANEL_MESSAGE + self.tool * (1500 + 2 * self.slot)

    @cached_property
    def length(self):
        """Of the capture."""
        return max(self.bits(0.6), self.random.uniform(200, 300) * self.cycle)

    @property
    def ttr(self):
        return round(2 * self.slack * self.worst_cycle)

    def moment(self):
        """When a fault begins: well after the start-up, and well before the end."""
        return round(self.random.uniform(0.2, 0.5) * self.length)

    def onset(self):
        return self.random.choice(["", f",at={self.moment()}bit"])

    def spell(self, may_last=True):
        """A while, or from some moment on."""
        duration = f",duration={round(self.random.uniform(0.15, 0.35) * self.length)}bit"
        return f",at={self.moment()}bit" + self.random.choice(
            [duration, "" if may_last else duration]
        )

    def slave(self, suits=lambda inputs, outputs: True):
        """One that no other cause has."""
        free = sorted(set(self.slaves) - self.taken)
        address = self.random.choice([a for a in free if suits(*self.slaves[a][:2])] or free)
        if not suits(*self.slaves[address][:2]):
            self.slaves[address] = (4, 4, *self.slaves[address][2:])
        self.taken.add(address)
        return address

    def neighbours(self, least, most):
        """Several that follow one another on the cable, which is mostly in order of address."""
        free = sorted(set(self.slaves) - self.taken)
        if self.random.random() < 0.25:
            self.random.shuffle(free)
        count = self.random.randint(least, max(least, min(most, len(free) // 2)))
        first = self.random.choice([len(free) - count, self.random.randint(0, len(free) - count)])
        self.taken.update(free[first : first + count])
        return free[first : first + count]

    def panel(self):
        self.burst = self.burst or self.random.randint(1, 4)
        return self.panel_address

    def pace(self, least):
        """Only the PLC sends, and a cycle takes at least so long."""
        self.burst, self.tool, self.pacing = 0, False, "min_slave_interval"
        self.slack = max(self.slack, least / self.quiet_cycle)

    def toml(self):
        random = self.random
        watchdog = 10 * math.ceil(self.ms(self.worst_cycle) * random.uniform(4, 10) / 10)
        lines = [
            'protocol = "profibus"',
            f"bit_rate = {self.rate}",
            f'ttr = "{self.ttr}bit"',
            f"hsa = {self.hsa}",
            f"gap_factor = {random.choice([1, 10, 10, 10, 30])}",
            f'jitter = "{random.choice([0, 3, 3, 8])}bit"',
            'ack_delay = ["20bit", "30bit"]',
            f"start_up = {str(self.start_up).lower()}",
            f"[[master]]\naddress = {self.plc}",
            f'watchdog = "{watchdog}ms"',
            f'global_control = "{random.choice(["100ms", "100ms", "cycle", "30ms"])}"',
        ]
        if self.pacing:
            lines.append(f'{self.pacing} = "{round(self.cycle)}bit"')
        lines.append("slave = [")
        for address, (inputs, outputs, least, most) in self.slaves.items():
            publishes = ", publisher = true" if address == self.publisher and inputs else ""
            lines.append(
                f"  {{ address = {address}, inputs = {inputs}, outputs = {outputs}, "
                f'reply_delay = ["{least}bit", "{most}bit"]{publishes} }},'
            )
        lines.append("]")
        every = round(max(self.bits(random.uniform(0.05, 0.12)), 4 * self.worst_cycle))
        if self.burst:
            lines.append(f"[[master]]\naddress = {self.panel_address}")
            lines.append(
                f'panel = [{{ to = {self.plc}, every = "{every}bit", burst = {self.burst}, '
                f"request = {random.choice([43, 223])}, reply = [40, 220] }}]"
            )
        if self.tool:
            lines.append("[[master]]\naddress = 0")
            lines.append(
                f"dpv1 = [{{ to = {random.sample(sorted(self.slaves), 3)}, "
                f'every = "{every}bit", reply = [8, 68], processing = ["5ms", "25ms"] }}]'
            )
        return "\n".join(lines) + "\n"


def listed(stations):
    return "+".join(map(str, stations))


def line_noise(plant, random):
    frames = 2 * len(plant.slaves) * plant.length / plant.cycle
    share = max(random.uniform(0.001, 0.02), 40 / frames)
    return Planted([f"noise,probability={share:.4f}{plant.onset()}"], "LINE_NOISE")


def spikes(plant, random):
    fault = f"spikes,probability={random.uniform(0.01, 0.1):.3f}{plant.onset()}"
    return Planted([fault], "LINE_NOISE STRAY_BYTES")


def interference(plant, random):
    every = round(plant.length / random.uniform(12, 60))
    fault = f"interference,every={every}bit,length={random.randint(60, 500)}bit"
    return Planted([f"{fault},at={random.randint(1, every)}bit"], "PERIODIC_INTERFERENCE")


def bad_transmitter(plant, random):
    slave = plant.slave()
    fault = f"noise,station={slave},probability={random.uniform(0.08, 0.3):.2f}{plant.onset()}"
    return Planted([fault], "DAMAGE_BY_SENDER", [slave])


def missing_terminator(plant, random):
    far = plant.neighbours(2, 8)
    fault = f"missing-terminator,stations={listed(far)},probability={random.uniform(0.05, 0.2):.2f}"
    return Planted([fault + plant.onset()], "DAMAGE_BY_SENDER", far)


def swapped_wires(plant, random):
    return Planted(["swapped-wires"], "ONLY_NOISE")


def bus_silent(plant, random):
    plant.length += plant.bits(5)
    at = round(plant.moment() * 0.05) + round(20 * plant.cycle)
    fault = f"bus-silent,at={at}bit,duration={random.uniform(3.5, 4.9):.1f}s"
    return Planted([fault], "BUS_SILENT")


def duplicate_slave(plant, random):
    slave = plant.slave()
    fault = f"duplicate-address,station={slave},probability={random.uniform(0.3, 0.95):.2f}"
    fault += random.choice(["", ",code=0x1234"]) + random.choice(
        ["", ",delay=5bit", ",delay=40bit"]
    )
    return Planted([fault + plant.onset()], "DUPLICATE_ADDRESS", [slave])


def duplicate_master(plant, random):
    panel = plant.panel()
    fault = f"duplicate-address,station={panel},probability={random.uniform(0.2, 0.9):.2f}"
    return Planted([fault + plant.onset()], "DUPLICATE_ADDRESS", [panel])


def slave_missing(plant, random):
    slave = plant.slave()
    return Planted([f"station-lost,station={slave}"], "STATION_MISSING", [slave])


def slave_lost(plant, random):
    slave = plant.slave()
    return Planted([f"station-lost,station={slave}{plant.spell()}"], "STATION_LOST", [slave])


def plc_lost(plant, random):
    plant.panel()
    plant.pacing = None
    fault = f"station-lost,station={plant.plc},at={round(0.85 * plant.length)}bit"
    return Planted([fault], "STATION_LOST", [plant.plc], follows="TOKEN_LOST")


def loose_connector(plant, random):
    slave = plant.slave()
    every = round(plant.length / random.uniform(6, 15))
    length = round(min(every / 3, plant.cycle * random.uniform(1, 6)))
    fault = f"loose-connector,station={slave},every={every}bit,length={length}bit"
    if random.random() < 0.25:  # it is the plug of its supply
        fault = f"station-lost,station={slave},every={every}bit,length={length}bit,at={every}bit"
    return Planted([fault], "INTERMITTENT_STATION", [slave])


def segment_lost(plant, random):
    gone = plant.neighbours(3, 20)
    spell = plant.spell()
    cut = [f"segment-lost,stations={listed(gone)}{spell}"]
    without_power = [f"station-lost,station={slave}{spell}" for slave in gone]
    return Planted(random.choice([cut, without_power]), "SEGMENT_LOST", gone)


def slow_slave(plant, random):
    slave = plant.slave()
    inputs, outputs, least, _ = plant.slaves[slave]
    # A fifth to a half of its replies come after the slot time.
    spread = round(plant.slot * random.uniform(0.1, 0.3))
    plant.slaves[slave] = (inputs, outputs, least, least + spread)
    delay = round(plant.slot - least - spread * random.uniform(0.5, 0.8))
    fault = f"slow-slave,station={slave},delay={delay}bit{plant.onset()}"
    return Planted([fault], "SLOT_TIME_TOO_SHORT", [slave])


def slow_link(plant, random):
    behind = plant.neighbours(1, 4)
    for slave in behind:
        plant.slaves[slave] = (*plant.slaves[slave][:2], 11, 14)
    fault = f"slow-link,stations={listed(behind)}"
    fault += f",delay={round(plant.slot * random.uniform(1.05, 1.5))}bit"
    return Planted(
        [fault + random.choice(["", ",probability=0.03"])], "SLOT_TIME_TOO_SHORT", behind
    )


def wrong_parameters(plant, random):
    panel = plant.panel()
    factor = plant.slot / plant.idle * random.uniform(1.1, 1.4)
    fault = f"wrong-parameters,station={panel},factor={factor:.1f}"
    return Planted([fault], "BUS_PARAMETERS_DIFFER", [panel])


def token_lost(plant, random):
    master = random.choice([plant.panel(), plant.plc])
    every = round(plant.length / random.uniform(6, 20))
    fault = f"token-lost,station={master},at={plant.moment()}bit,every={every}bit"
    return Planted([fault], "TOKEN_LOST", [master])


def token_held(plant, random):
    panel = plant.panel()
    plant.tool = False  # at address 0, it would claim the token after six slot times
    delay = round(plant.slot * random.uniform(4, 5.8 + 2 * plant.plc))
    fault = f"token-held,station={panel},delay={delay}bit"
    fault += f",probability={random.uniform(0.2, 1):.2f}{plant.onset()}"
    return Planted([fault], "TOKEN_HELD", [panel])


def master_hangs(plant, random):
    panel = plant.panel()
    delay = round(plant.length * random.uniform(0.05, 0.2))
    fault = f"token-held,station={panel},delay={delay}bit,at={plant.moment()}bit"
    return Planted([fault], "TOKEN_LOST TOKEN_HELD", [panel], follows="STATION_LOST")


def overstay(plant, random):
    panel = plant.panel()
    plant.pacing = None
    delay = round(max(2 * PANEL_MESSAGE, plant.cycle * random.uniform(0.5, 2)))
    plant.length = max(plant.length, 100 * plant.ttr)
    fault = f"overstay,station={panel},delay={delay}bit{plant.onset()}"
    return Planted([fault], "OVERSTAY", [panel], follows="TTR_TOO_SHORT STARVATION")


def short_ttr(plant, random):
    plant.panel()
    plant.pacing = None
    ttr = round(plant.poll_list * random.uniform(0.4, 1.2))
    flags = random.choice([[], ["--ttr", f"{ttr}bit"]])
    planted = Planted([f"short-ttr,delay={ttr}bit"], "TTR_TOO_SHORT", [plant.plc], flags=flags)
    planted.follows = "STARVATION"
    return planted


def deadline_missed(plant, random):
    plant.panel()
    plant.pacing = None
    flags = ["--deadline", f"{round(plant.poll_list + 400)}bit"]
    return Planted([], "DEADLINE_MISSED", flags=flags)


def watchdog_expired(plant, random):
    slave = plant.slave()
    plant.pacing, plant.tool = None, False
    watchdog = math.ceil(plant.ms(plant.quiet_cycle) * random.uniform(1.05, 1.3))
    # The panel's requests alone stretch a cycle past it.
    spare = plant.bits(watchdog / 1000) - plant.poll_list
    plant.burst = min(64, math.ceil(1.3 * spare / 650))
    plant.length = max(plant.length, 25 * plant.worst_cycle)
    fault = f"short-watchdog,station={slave},delay={watchdog}ms"
    return Planted([fault], "WATCHDOG_EXPIRED", [slave])


def watchdog_margin(plant, random):
    slave = plant.slave()
    plant.pace(plant.bits(0.012))
    watchdog = math.ceil(plant.ms(plant.cycle + 2 * plant.slot + 450) * random.uniform(1.01, 1.08))
    fault = f"short-watchdog,station={slave},delay={watchdog}ms"
    return Planted([fault], "WATCHDOG_MARGIN", [slave])


def watchdog_below_cycle(plant, random):
    slave = plant.slave()
    if plant.ms(plant.poll_list) < 1.5:
        plant.pace(plant.bits(0.002))
    shortest = plant.cycle if plant.pacing else plant.poll_list
    watchdog = max(1, math.floor(plant.ms(shortest) * random.uniform(0.2, 0.6)))
    fault = f"short-watchdog,station={slave},delay={watchdog}ms"
    return Planted([fault], "START_UP_LOOP", [slave])


def plc_stop(plant, random):
    fault = f"clear,station={plant.plc}{plant.spell()}" + random.choice(["", ",bytes=0"])
    return Planted([fault], "MASTER_IN_CLEAR", [plant.plc])


def locked(plant, random):
    slave = plant.slave()
    other = random.choice([plant.panel_address, 120])
    fault = f"locked,station={slave},other={other}{plant.onset()}"
    return Planted([fault], "LOCKED_BY_OTHER_MASTER", [slave])


def wrong_length(direction):
    def cause(plant, random):
        slave = plant.slave()
        plant.start_up = True  # or the configuration is not heard
        configured = plant.slaves[slave][direction == "outputs"]
        fault = f"wrong-{direction},station={slave},bytes={configured + random.randint(1, 4)}"
        return Planted([fault + plant.onset()], "IO_LENGTH_MISMATCH", [slave])

    return cause


def of_a_slave(fault, kinds, *variants, late=False):
    def cause(plant, random):
        slave = plant.slave()
        when = f",at={plant.moment()}bit" if late else plant.onset()
        text = f"{fault},station={slave}{when}{random.choice(['', *variants])}"
        return Planted([text], kinds, [slave])

    return cause


CAUSES = {
    "line-noise": line_noise,
    "spikes": spikes,
    "interference": interference,
    "bad-transmitter": bad_transmitter,
    "missing-terminator": missing_terminator,
    "swapped-wires": swapped_wires,
    "bus-silent": bus_silent,
    "duplicate-slave": duplicate_slave,
    "duplicate-master": duplicate_master,
    "slave-missing": slave_missing,
    "slave-lost": slave_lost,
    "plc-lost": plc_lost,
    "loose-connector": loose_connector,
    "segment-lost": segment_lost,
    "slow-slave": slow_slave,
    "slow-link": slow_link,
    "wrong-parameters": wrong_parameters,
    "token-lost": token_lost,
    "token-held": token_held,
    "master-hangs": master_hangs,
    "overstay": overstay,
    "short-ttr": short_ttr,
    "deadline-missed": deadline_missed,
    "watchdog-expired": watchdog_expired,
    "watchdog-margin": watchdog_margin,
    "watchdog-below-cycle": watchdog_below_cycle,
    "plc-stop": plc_stop,
    "locked": locked,
    "wrong-inputs": wrong_length("inputs"),
    "wrong-outputs": wrong_length("outputs"),
    "never-ready": of_a_slave("never-ready", "START_UP_LOOP"),
    "status-only": of_a_slave("status-only", "START_UP_LOOP REQUESTS_REFUSED"),
    "parameter-fault": of_a_slave("parameter-fault", "PARAMETER_FAULT", ",code=0x1234"),
    "configuration-fault": of_a_slave("configuration-fault", "CONFIGURATION_FAULT"),
    "static-diagnosis": of_a_slave("static-diagnosis", "STATIC_DIAGNOSIS"),
    "refusals": of_a_slave("refusals", "REQUESTS_REFUSED", ",probability=0.3", ",code=1"),
    "diagnosis": of_a_slave("diagnosis", "SLAVE_DIAGNOSIS", ",code=6", late=True),
    "module-pulled": of_a_slave("module-pulled", "SLAVE_DIAGNOSIS", ",code=3", late=True),
}

# These hide any other cause, or need the plant's timing to themselves.
ALONE = set(
    """swapped-wires bus-silent plc-lost overstay short-ttr deadline-missed watchdog-expired
    watchdog-margin watchdog-below-cycle""".split()
)
# Two of one group would be one finding, or a fault of one station.
GROUPS = [
    {"line-noise", "spikes"},
    {"bad-transmitter", "missing-terminator"},
    {"slow-slave", "slow-link"},
    {"segment-lost", "missing-terminator", "slow-link"},
    {"duplicate-master", "wrong-parameters", "token-lost", "token-held", "master-hangs"},
]
HAS_ADAPTER = True


def make_trial(random, names, adapter):
    plant = Plant(random)
    planted = [CAUSES[name](plant, random) for name in names]
    trial = Trial(plant.toml(), plant.length / plant.rate, planted)
    if "overstay" in names or ("short-ttr" not in names and random.random() < 0.3):
        trial.flags = ["--ttr", f"{plant.ttr}bit"]
    if not names and plant.tool:
        unplugged = f"station-lost,station=0,at={plant.moment()}bit"
        trial.simulate_flags = random.choice([[], ["--fault", unplugged]])
    if adapter:
        trial.simulate_flags += ["--raw", "--adapter-timer", random.choice(["1ms", "1ms", "16ms"])]
    return trial
