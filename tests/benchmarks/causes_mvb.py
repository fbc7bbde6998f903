"""Random trains for the causes benchmark, and the causes to plant in them. Times are in ms."""

import tempfile
from pathlib import Path

from causes_trial import Planted, Trial

BITS = [16, 32, 64, 128, 256]


class Train:
    def __init__(self, random):
        self.random = random
        self.basic = random.choice([1, 1, 1, 2])
        count = random.randint(4, 16)
        self.devices = random.sample(range(1, random.choice([32, 300, 4000])), count)
        self.scan = self.basic * random.choice([1, 1, 2])
        self.length = self.basic * random.randint(300, 500)
        self.turn = self.basic * random.choice([20, 32, 50])
        self.arbitration = random.choice(["event-polling"] * 4 + ["bit-stuffing"])
        self.talks = random.random() < 0.6
        addresses = iter(random.sample(range(1, 0xFFF), 4 * count))
        fastest = random.choice([1, 2, 4])
        self.ports = {
            device: [
                [next(addresses), random.choice(BITS), fastest * 2 ** random.randint(0, 3)]
                for _ in range(random.randint(1, 4))
            ]
            for device in self.devices
        }
        ports = [port for own in self.ports.values() for port in own]
        while sum((42 + bits * 0.75) / periods for _, bits, periods in ports) > 400 * self.basic:
            min(ports, key=lambda port: port[2])[2] *= 2
        self.taken = set()

    def moment(self):
        return f"{self.random.uniform(0.25, 0.5) * self.length:.2f}ms"

    def onset(self):
        return self.random.choice(["", f",at={self.moment()}"])

    def spell(self):
        duration = f",duration={self.random.uniform(0.25, 0.4) * self.length:.2f}ms"
        return f",at={self.moment()}" + self.random.choice(["", duration])

    def device(self):
        """One that is no administrator, and that no other cause has."""
        free = [each for each in self.devices[2:] if each not in self.taken]
        self.taken.add(device := self.random.choice(free))
        return device

    def several(self):
        return [self.device() for _ in range(max(2, (len(self.devices) - 2) // 3))]

    def port(self):
        return self.random.choice(self.ports[self.device()])

    def ports_of(self, *devices):
        return [port[0] for device in devices for port in self.ports[device]]

    def toml(self):
        lines = [
            'protocol = "mvb"',
            f'basic_period = "{self.basic}ms"',
            f'arbitration = "{self.arbitration}"',
            f'administrators = 2\nscan_period = "{self.scan}ms"\nmaster_turn = "{self.turn}ms"',
        ]
        for device, ports in self.ports.items():
            lines.append(f"[[device]]\naddress = {device}")
            if self.talks:
                lines.append('queue = [{ priority = 1, rate = "15/s" }]')
            for address, bits, periods in ports:
                lines.append(f"[[device.port]]\naddress = {address}\nbits = {bits}")
                lines.append(f'period = "{periods * self.basic}ms"')
        return "\n".join(lines) + "\n"


def listed(devices):
    return "+".join(map(str, devices))


def line_noise(train, random):
    chance = random.uniform(1e-4, 8e-4)
    return Planted([f"bit-errors,probability={chance:.5f}{train.onset()}"], "LINE_NOISE")


def spikes(train, random):
    fault = f"spikes,probability={random.uniform(0.02, 0.3):.3f}{train.onset()}"
    return Planted([fault], "LINE_NOISE")


def interference(train, random):
    every = random.choice([10, 20, random.uniform(6, 25), random.uniform(6, 25)])
    fault = f"interference,every={every:.3f}ms,length={random.randint(20, 300)}us"
    return Planted([f"{fault},at={random.uniform(0, every):.3f}ms"], "PERIODIC_INTERFERENCE")


def bad_transmitter(train, random):
    device = train.device()
    fault = random.choice([f"noise,station={device}", f"missing-terminator,stations={device}"])
    fault += f",probability={random.uniform(0.2, 0.5):.2f}{train.onset()}"
    return Planted([fault], "DAMAGE_BY_SENDER", [device], train.ports_of(device))


def missing_terminator(train, random):
    far = train.several()
    fault = f"missing-terminator,stations={listed(far)},probability={random.uniform(0.1, 0.4):.2f}"
    return Planted([fault + train.onset()], "DAMAGE_BY_SENDER", far, train.ports_of(*far))


def bad_master(train, random):
    master = train.devices[0]
    fault = f"missing-terminator,stations={master},probability={random.uniform(0.03, 0.2):.2f}"
    return Planted([fault], "DAMAGE_BY_SENDER", [master], train.ports_of(master))


def bus_silent(train, random):
    fault = f"bus-silent,at={train.moment()},duration={random.uniform(10, 120):.1f}ms"
    return Planted([fault], "BUS_SILENT")


def duplicate_source(train, random):
    port = train.port()[0]
    fault = f"duplicate-source,port={port},delay={random.choice([0.4, 0.4, 1.5, 3])}us"
    return Planted([fault + train.onset()], "DUPLICATE_SOURCE", ports=[port])


def duplicate_address(train, random):
    device = train.device()
    fault = f"duplicate-address,station={device}" + random.choice(["", ",code=1"])
    return Planted([fault + train.onset()], "DUPLICATE_ADDRESS", [device])


def port_size(train, random):
    port, bits, _ = train.port()
    size = random.choice([each for each in BITS if each != bits]) // 8
    fault = f"port-size,port={port},bytes={size}{train.onset()}"
    return Planted([fault], "PORT_SIZE_MISMATCH", ports=[port])


def port_silent(train, random):
    port = train.port()[0]
    return Planted([f"port-silent,port={port}{train.spell()}"], "PORT_SILENT", ports=[port])


def slow_link(train, random):
    device = train.device()
    fault = f"slow-link,stations={device},delay={random.randint(41, 75)}us{train.onset()}"
    return Planted([fault], "LATE_REPLY", [device], train.ports_of(device))


def late_reply(train, random):
    device = train.device()
    ports = train.ports_of(device)
    who = random.choice([f"station={device}", f"port={ports[0]}"])
    fault = f"late-reply,{who},delay={random.randint(40, 90)}us"
    fault += random.choice(["", ",probability=0.5"]) + train.onset()
    return Planted([fault], "LATE_REPLY", [device], ports)


def frozen_life_sign(train, random):
    port = min(train.ports[train.device()], key=lambda each: each[2])
    port[2] = min(port[2], 8)
    config = Path(tempfile.gettempdir(), f"fieldtap-life-sign-{port[0]}.toml")
    config.write_text(
        f'[[bus]]\nname = "train"\n[[bus.port]]\naddress = {port[0]}\n'
        'variable = [{ name = "life", type = "UNSIGNED16", life_sign = true }]\n'
    )
    fault = f"frozen-life-sign,port={port[0]}{train.spell()}"
    return Planted([fault], "LIFE_SIGN_FROZEN", ports=[port[0]], flags=["--config", str(config)])


def two_masters(train, random):
    fault = f"two-masters,station={train.devices[1]}" + random.choice(["", ",probability=0.5"])
    return Planted([fault], "TWO_MASTERS", train.devices[:2])


def of_the_standby(name):
    def plant(train, random):
        standby = train.devices[1]
        return Planted([f"{name},station={standby}"], "HANDOVER_FAILED", [standby])

    return plant


def calls_refused(train, random):
    device = train.device()
    fault = f"calls-refused,station={device},code={random.choice([3, 9, 18, 21, 24])}"
    return Planted([fault + train.onset()], "CALLS_REFUSED", [device])


def device_fault(train, random):
    device = train.device()
    fault = f"device-fault,station={device},code={random.choice([0x10, 0x10, 0x20, 0x02, 0x50])}"
    return Planted([fault + train.spell()], "DEVICE_FAULT", [device])


def device_lost(train, random):
    device = train.device()
    return Planted([f"station-lost,station={device}{train.spell()}"], "STATION_LOST", [device])


def master_lost(train, random):
    train.turn = 2 * train.length
    master = train.devices[0]
    return Planted([f"station-lost,station={master}{train.spell()}"], "STATION_LOST", [master])


def loose_connector(train, random):
    device = train.device()
    every = train.length / random.uniform(4, 9)
    fault = f"loose-connector,station={device},at={every / 2:.2f}ms,every={every:.2f}ms"
    fault += f",length={every * random.uniform(0.2, 0.4):.2f}ms"
    return Planted([fault], "INTERMITTENT_STATION", [device], train.ports_of(device))


def segment_lost(train, random):
    gone = train.several()
    return Planted([f"segment-lost,stations={listed(gone)}{train.spell()}"], "SEGMENT_LOST", gone)


def line_failed(train, random):
    return Planted([f"line-failed,line={random.choice('AB')}{train.spell()}"], "LINE_FAILED")


def line_cut(train, random):
    far = train.several() + random.choice([[], [], train.devices[:2]])
    fault = f"line-cut,line={random.choice('AB')},stations={listed(far)}{train.spell()}"
    return Planted([fault], "LINE_CUT", far, train.ports_of(*far))


def line_skew(train, random):
    fault = f"line-skew,line={random.choice('AB')},delay={random.uniform(8.5, 30):.1f}us"
    return Planted([fault], "LINE_SKEW")


CAUSES = {
    "line-noise": line_noise,
    "spikes": spikes,
    "interference": interference,
    "bad-transmitter": bad_transmitter,
    "missing-terminator": missing_terminator,
    "bad-master": bad_master,
    "bus-silent": bus_silent,
    "duplicate-source": duplicate_source,
    "duplicate-address": duplicate_address,
    "port-size": port_size,
    "port-silent": port_silent,
    "slow-link": slow_link,
    "late-reply": late_reply,
    "frozen-life-sign": frozen_life_sign,
    "two-masters": two_masters,
    "handover-refused": of_the_standby("handover-refused"),
    "handover-stalls": of_the_standby("handover-stalls"),
    "key-mismatch": of_the_standby("key-mismatch"),
    "calls-refused": calls_refused,
    "device-fault": device_fault,
    "device-lost": device_lost,
    "master-lost": master_lost,
    "loose-connector": loose_connector,
    "segment-lost": segment_lost,
    "line-failed": line_failed,
    "line-cut": line_cut,
    "line-skew": line_skew,
}

ALONE = {"bus-silent"}
# Two of one group would be one finding, or a fault of one device.
GROUPS = [
    {"line-noise", "spikes"},
    {"bad-transmitter", "missing-terminator", "bad-master"},
    {"slow-link", "late-reply"},
    {"segment-lost", "missing-terminator", "line-cut"},
    {"line-failed", "line-cut", "line-skew"},
    {"two-masters", "handover-refused", "handover-stalls", "key-mismatch", "master-lost"},
]
HAS_ADAPTER = False


def make_trial(random, names, adapter):
    train = Train(random)
    while len(names) > 1 and len(train.devices) < 6:
        train = Train(random)
    planted = [CAUSES[name](train, random) for name in names]
    trial = Trial(train.toml(), train.length / 1000, planted)
    if not names:
        # Both lines are heard, or a device sits behind repeaters.
        skew = f"line-skew,line=B,delay={random.uniform(0.1, 7.5):.1f}us"
        far = f"slow-link,stations={train.device()},delay={random.randint(5, 35)}us"
        trial.simulate_flags = random.choice([[], ["--fault", skew], ["--fault", far]])
    return trial
