"""Writes pcap and pcapng files from their specifications, and reads fieldtap's frames back."""

import json
import struct
from datetime import datetime

from conftest import run


def pcap(packets, link_type=257, order="<", nano=False, snap=65535):
    """`packets` are (nanoseconds, bytes)."""
    magic, step = (0xA1B23C4D, 1) if nano else (0xA1B2C3D4, 1000)
    out = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, snap, link_type)]
    for time, data in packets:
        stamp = time // 10**9, time % 10**9 // step
        out += [struct.pack(order + "IIII", *stamp, len(data[:snap]), len(data)), data[:snap]]
    return b"".join(out)


class Pcapng:
    def __init__(self, order="<"):
        self.order, self.data = order, b""
        self.block(0x0A0D0D0A, self.pack("IHHq", 0x1A2B3C4D, 1, 0, -1))

    def pack(self, layout, *values):
        return struct.pack(self.order + layout, *values)

    def block(self, kind, body, options=None):
        body += bytes(-len(body) % 4)
        for code, value in (options or {}).items():
            body += self.pack("HH", code, len(value)) + value + bytes(-len(value) % 4)
        size = self.pack("I", len(body) + 12)
        self.data += self.pack("I", kind) + size + body + size
        return self

    def interface(self, link_type=257, options=None):
        return self.block(1, self.pack("HHI", link_type, 0, 0), options)

    def packet(self, stamp, data, interface=0, options=None):
        fields = self.pack("5I", interface, stamp >> 32, stamp % 2**32, len(data), len(data))
        return self.block(6, fields + data, options)


def decoded(*args, stdin=b""):
    """What `decode --json` prints, and its warnings."""
    result = run("decode", "--json", *args, stdin=stdin)
    return [json.loads(line) for line in result.stdout.splitlines()], result.stderr


def nanoseconds(frame):
    if "time" not in frame:
        return None
    whole, _, fraction = frame["time"].removesuffix("Z").partition(".")
    seconds = int(datetime.fromisoformat(whole + "+00:00").timestamp())
    return seconds * 10**9 + int(fraction.ljust(9, "0"))


def brief(frame):
    """(nanoseconds, bytes) for a valid frame, and the kind and cause for anything else."""
    if frame["kind"] in ("damaged", "junk", "gap"):
        return f"{frame['kind']} {frame.get('service', '')}".strip()
    return nanoseconds(frame), bytes.fromhex(frame["hex"])


def frames_of(data, *args, warning=None):
    """The frames of a file with this content. It must give the warning, or none."""
    frames, warnings = decoded("-", *args, stdin=data)
    assert warning in warnings if warning else warnings == ""
    return [brief(frame) for frame in frames]


def profibus_traffic(rotations=8, start=4_002_000):
    """(nanoseconds, frame) at 500 kbit/s, with every delimiter and with data that look like one."""
    frames, time = [], start
    for number in range(rotations):
        request = bytes([7, 1, 0x7D if number % 2 else 0x5D, number % 256, 0xE5, 0xDC, 1, 1, 0xFF])
        reply = bytes([1, 8, 8, *range(8)])
        for frame in (
            b"\xdc\x01\x01",
            bytes([0x68, 9, 9, 0x68, *request, sum(request) % 256, 0x16]),
            b"\xe5",
            bytes.fromhex("1008015D6616"),
            bytes([0xA2, *reply, sum(reply) % 256, 0x16]),
        ):
            frames.append((time, frame))
            time += (11 * len(frame) + 37) * 2000
    return frames
