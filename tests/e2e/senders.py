"""Buses whose senders each have a signal of their own, and a cable for them to drive.

It shares no code with fieldtap.
"""

import collections
import dataclasses
import math
import random

from waveforms import MASTER, SLAVE, Wire, check_byte, manchester


@dataclasses.dataclass
class Transmitter:
    fast: float = 0  # 0.01 is a clock that runs 1 % fast
    stretch: float = 0  # of high pulses, in seconds
    jitter: float = 0  # the standard deviation of each edge
    glitch: bool = False  # a spike in the second start bit of each frame
    pause: float = 0  # bits after each character
    volts: float = 4.5  # behind its own resistance
    rise: float = 50e-9  # from 10 % to 90 %


class Bus(Wire):
    """`faults` gives the Transmitter of some senders. With `grid`, frames start on a sample."""

    def __init__(self, faults=None, baud=1.5e6, grid=None, seed=1):
        super().__init__()
        self.senders = collections.defaultdict(Transmitter, faults or {})
        self.baud, self.grid, self.random = baud, grid, random.Random(seed)
        self.now = 40 / baud
        self.driven = []  # sender, from, to

    def send(self, who, levels, cell, idle):
        own = self.senders[who]
        cell /= 1 + own.fast
        self.now += self.random.random() * cell
        if self.grid:
            self.now = round(self.now * self.grid) / self.grid
        start = self.now
        for i, level in enumerate(levels + "1"):
            at = start + (i + i // 11 * own.pause) * cell
            if (level == "1") != (len(self.edges) % 2 == 0):
                late = own.stretch if level == "0" else 0
                self.edges.append(at + late + self.random.gauss(0, own.jitter))
            if own.glitch and i == 11:
                self.edges += [at + 0.7 * cell, at + 0.85 * cell]
        self.driven.append((who, start - cell, at))
        self.now = at + idle

    def characters(self, who, data, idle_bits):
        levels = "".join(f"0{f'{byte:08b}'[::-1]}{byte.bit_count() & 1}1" for byte in data)
        self.send(who, levels, 1 / self.baud, idle_bits / self.baud)

    def fdl(self, to, source, control, size, idle_bits):
        body = bytes([to, source, control]) + self.random.randbytes(size)
        head = bytes([0x68, len(body), len(body), 0x68])
        self.characters(source, head + body + bytes([sum(body) & 0xFF, 0x16]), idle_bits)

    def profibus(self, rounds, slaves=(3, 4, 5), acknowledging=()):
        """Master 2 polls the slaves. Those that are `acknowledging` send nothing but E5."""
        for turn in range(rounds):
            for slave in slaves:
                self.fdl(slave, 2, 0x7D if turn % 2 else 0x5D, 2, 15)
                if slave in acknowledging:
                    self.characters(slave, b"\xe5", 37)
                else:
                    self.fdl(2, slave, 0x08, 2, 37)
            self.characters(2, b"\xdc\2\2", 37)
        return self

    def mvb_frame(self, who, delimiter, data):
        body = "".join(manchester(byte, 8) for byte in [*data, check_byte(data)])
        self.send(who, delimiter + body + "00", 1 / 3e6, 3.4e-6)

    def train(self, rounds, ports=(0x101, 0x202, 0x311), statuses=True):
        """Device 1 is master, and device 17 is there too."""
        for turn in range(rounds):
            self.now = math.ceil(self.now * 1000) / 1000
            for port in ports:
                self.mvb_frame(1, MASTER, (0x1000 | port).to_bytes(2, "big"))
                self.mvb_frame(port, SLAVE, self.random.randbytes(4))
            if statuses:
                device, status = (1, b"\x43\x80") if turn % 2 else (17, b"\x10\x80")
                self.mvb_frame(1, MASTER, (0xF000 | device).to_bytes(2, "big"))
                self.mvb_frame(device, SLAVE, status)
        return self


IMPEDANCE = 150
DRIVER = 1 / 50
# 220 ohms between the wires, and 390 from each to its supply.
TERMINATOR = 1 / 220 + 1 / 780
BIAS = 5 / 780
SECONDS_A_METRE = 4.5e-9


def on_a_cable(bus, rate, terminators=((0, True), (4, True)), probe=1, noise=0.02):
    """The volts between the wires of a lossless line, with a tap at 0, 10, 30, 45 and 60 m.

    The senders take the taps in turn. A terminator is a tap and whether it has power.
    """
    delays = [max(1, round(metres * SECONDS_A_METRE * rate)) for metres in (10, 20, 15, 15)]
    taps = {who: i % 5 for i, who in enumerate(sorted({who for who, _, _ in bus.driven}))}
    loads = [(1 if tap in (0, 4) else 2) / IMPEDANCE for tap in range(5)]
    biases = [0.0] * 5
    for tap, powered in terminators:
        loads[tap] += TERMINATOR
        biases[tap] += BIAS * powered
    # The waves on their way to each tap.
    from_left = [collections.deque([0.0] * delay) for delay in [1, *delays]]
    from_right = [collections.deque([0.0] * delay) for delay in [*delays, 1]]
    edges, driven = collections.deque(bus.edges), collections.deque(bus.driven)
    level, drive, volts, shake = 1, 0.0, [], random.Random(2).gauss
    for step in range(-500, math.ceil((bus.now + 20 / bus.baud) * rate)):
        now, mean = step / rate, level
        while edges and edges[0] < now:
            level = -level
            mean += 2 * level * (now - edges.popleft()) * rate
        while driven and driven[0][2] < now:
            driven.popleft()
        who = driven[0][0] if driven and driven[0][1] <= now else None
        if who is None:
            drive = 1.0
        else:
            own = bus.senders[who]
            drive += (own.volts * mean - drive) * -math.expm1(-2.2 / (own.rise * rate))
        for tap in range(5):
            left = from_left[tap].popleft() if tap > 0 else 0
            right = from_right[tap].popleft() if tap < 4 else 0
            driver = DRIVER if who is not None and taps[who] == tap else 0
            here = (2 * (left + right) / IMPEDANCE + biases[tap] + driver * drive) / (
                loads[tap] + driver
            )
            if tap > 0:
                from_right[tap - 1].append(here - left)
            if tap < 4:
                from_left[tap + 1].append(here - right)
            if tap == probe and step >= 0:
                volts.append(here + shake(0, noise))
    return volts
