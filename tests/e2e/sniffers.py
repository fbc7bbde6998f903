"""What sniffers send, written from the documents and sharing no code with fieldtap."""

import struct

PROFIBUS, MVB = 1, 2
LINE_A, LINE_B, OVERRUN, SYMBOL_ERROR = 0x0001, 0x0002, 0x0004, 0x0040


def crc16(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8408 if crc & 1 else crc >> 1
    return struct.pack("<H", crc ^ 0xFFFF)


def cobs(data):
    out = b""
    for run in data.split(b"\0"):
        while len(run) >= 254:
            out, run = out + b"\xff" + run[:254], run[254:]
        out += bytes([len(run) + 1]) + run
    return out


class Sniffer:
    """docs/sniffer-protocol.md."""

    def __init__(self, bus, bit_rate, boot=0, sequence=0):
        self.bus, self.bit_rate, self.boot, self.sequence = bus, bit_rate, boot, sequence

    def _record(self, kind, time_ns, flags, body):
        record = struct.pack("<BBBI", kind, self.bus, self.boot, self.sequence % 2**32)
        record += (time_ns % 2**48).to_bytes(6, "little") + struct.pack("<H", flags) + body
        return cobs(record + crc16(record)) + b"\0"

    def status(self, time_ns, resolution_ns=125):
        body = struct.pack("<II", self.bit_rate, resolution_ns)
        return b"\0" + self._record(0x12, time_ns, 0, body)

    def frame(self, time_ns, payload, flags=0):
        record = self._record(0x11, time_ns, flags, struct.pack("<H", 8 * len(payload)) + payload)
        self.sequence += 1
        return record


def process_data_record(port, data):
    record = struct.pack(">BBH", 0x21, len(data).bit_length() - 2, port) + data
    record += crc16(record)
    return b"\x7e" + record.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def with_checks(data):
    """An MVB frame's data with a check byte after each 64 bits."""
    out = b""
    for start in range(0, len(data), 8):
        block = data[start : start + 8]
        value = int.from_bytes(block, "big")
        rest = value << 7
        while rest >> 7:
            rest ^= 0xE5 << rest.bit_length() - 8
        parity = (bin(value).count("1") + bin(rest).count("1")) % 2
        out += block + bytes([(rest << 1 | parity) ^ 0xFF])
    return out


def busshark(number, time_ns, kind, body, version=2, source=1, status=None):
    """An Ethernet frame with a binary header. `kind` is 1 for a master and 2 for a slave."""
    packet = b"\xff" * 6 + bytes([2, 0, 0, 0, 0, source]) + b"\xc0\x01"
    packet += bytes([version]).ljust(30, b"\0") + struct.pack(">QQ", number, time_ns // 20)
    packet += b"\0\0" if version > 2 else b""
    return packet + (status or bytes([kind | 0x20] * (len(body) + 2))) + b"\x07" + body + b"\0"


def io4edge_messages():
    """The messages of the io4edge stream as classes of Google's own protobuf library."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    schema = {
        "Context": "string value 1",
        "Any": "string type_url 1, bytes value 2",
        "Start": "fixed32 bucket 1, fixed32 keepalive 2, fixed32 buffered 3, Any specific 4",
        "Control": "Start start 1",
        "Command": "Context context 1, Control control 4",
        "Filter": "uint32 f_codes 1, uint32 address 2, uint32 mask 3, bool timed_out 4",
        "Filters": "Filter* filter 1",
        "Stream": "fixed64 delivery 1, fixed32 sequence 2, Any data 10",
        "Response": "Context context 1, int32 status 2, Context error 3, Stream stream 7",
        "Telegram": "fixed64 timestamp 1, uint32 state 2, int32 f_code 3, int32 address 4, "
        "bytes data 5, uint64 number 6, int32 line 7",
        "Telegrams": "Telegram* entry 1",
    }
    file = descriptor_pb2.FileDescriptorProto(name="stand_in.proto", syntax="proto3")
    for name, fields in schema.items():
        message = file.message_type.add(name=name)
        for kind, field_name, number in map(str.split, fields.split(",")):
            field = message.field.add(name=field_name, number=int(number))
            field.label = field.LABEL_REPEATED if kind.endswith("*") else field.LABEL_OPTIONAL
            if kind[0].isupper():
                field.type, field.type_name = field.TYPE_MESSAGE, "." + kind.rstrip("*")
            else:
                field.type = getattr(field, "TYPE_" + kind.upper())
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    factory = message_factory.MessageFactory(pool)
    return {name: factory.GetPrototype(pool.FindMessageTypeByName(name)) for name in schema}


def io4edge_framed(message):
    body = message.SerializeToString()
    return b"\xfe\xed" + struct.pack("<I", len(body)) + body
