"""`fieldtap ports`, on a made-up sysfs."""

import grp
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from conftest import FIELDTAP, run


class Machine:
    def __init__(self, root):
        self.root, self.count = root, 0
        (root / "sys").mkdir()

    def write(self, folder, **attributes):
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        for name, value in attributes.items():
            (self.root / folder / name).write_text(f"{value}\n")

    def link(self, path, target):
        self.write(os.path.dirname(path))
        (self.root / path).symlink_to(os.path.relpath(target, os.path.dirname(path)))

    def node(self, path):
        """Whoever opens it hangs."""
        self.write(os.path.dirname(path))
        os.mkfifo(self.root / path)

    def usb(self, usb_id, speed=480, **attributes):
        self.count += 1
        folder = f"sys/devices/pci0000:00/usb1/1-{self.count}"
        self.write("sys/devices/pci0000:00/usb1", idVendor="1d6b", idProduct="0002")
        self.write(folder, idVendor=usb_id[:4], idProduct=usb_id[5:], **attributes)
        self.write(folder, busnum=1, devnum=self.count, speed=speed)
        self.link(f"sys/bus/usb/devices/1-{self.count}", folder)
        self.node(f"dev/bus/usb/001/{self.count:03}")
        return folder

    def tty(self, name, device, driver, **attributes):
        self.write(f"{device}/tty/{name}", **attributes)
        self.write(f"sys/bus/drivers/{driver}")
        self.link(f"{device}/driver", f"sys/bus/drivers/{driver}")
        self.link(f"{device}/tty/{name}/device", device)
        self.link(f"sys/class/tty/{name}", f"{device}/tty/{name}")
        self.node(f"dev/{name}")

    def adapter(self, name, usb_id, driver, links=(), **attributes):
        self.tty(name, f"{self.usb(usb_id, **attributes)}/1.0/{name}", driver)
        for link in links:
            self.link(f"dev/{link}", f"dev/{name}")

    def ports(self, program=FIELDTAP, **options):
        """Each paragraph on one line, by its first word."""
        command = [program, "ports", "--root", self.root]
        text = subprocess.check_output(command, text=True, timeout=60, **options)
        return {part.split()[0].rstrip(":"): " ".join(part.split()) for part in text.split("\n\n")}


@pytest.fixture
def machine():
    with tempfile.TemporaryDirectory() as root:
        os.chmod(root, 0o755)
        yield Machine(Path(root))


@pytest.mark.parametrize(
    "usb_id, driver, attributes, chip, rate, use",
    [
        ("0403:6014", "ftdi_sio", dict(bcdDevice="0900"), "FT232H", "12 Mbit/s", "12 Mbit/s"),
        ("0403:6010", "ftdi_sio", dict(bcdDevice="0700"), "FT2232H", "12 Mbit/s", "12 Mbit/s"),
        ("0403:6010", "ftdi_sio", dict(bcdDevice="0500"), "FT2232C", "3 Mbit/s", "3 Mbit/s"),
        ("0856:ac33", "ftdi_sio", dict(bcdDevice="0600"), "FT232R", "3 Mbit/s", "3 Mbit/s"),
        ("10c4:ea60", "cp210x", dict(product="CP2102N USB"), "CP2102N", "3 Mbit/s", "3 Mbit/s"),
        ("10c4:ea60", "cp210x", dict(product="CP2102 USB"), "CP2102", "1 Mbit/s", "500 kbit/s"),
        ("10c4:ea60", "cp210x", dict(product="Renamed"), "CP210x", "Unknown", None),
        ("1a86:7523", "ch341-uart", {}, "CH340 or CH341", "3 Mbit/s", "3 Mbit/s"),
        ("2e8a:000a", "cdc_acm", {}, "Unknown", "Unknown", None),
    ],
)
def test_chips(machine, usb_id, driver, attributes, chip, rate, use):
    machine.adapter("ttyUSB0", usb_id, driver, **attributes)
    (text,) = machine.ports().values()
    assert f"Chip {chip} (USB {usb_id}" in text and f"Top rate {rate} " in text
    assert (f"PROFIBUS up to {use}," if use else "PROFIBUS, if") in text
    assert text.endswith("Permission Granted Command fieldtap serve --serial /dev/ttyUSB0")


def test_the_command_has_a_name_that_survives_replugging(machine):
    def links(number):
        return [f"serial/by-id/usb-{number}", f"serial/by-path/pci-{number}"]

    machine.adapter("ttyUSB2", "0403:6001", "ftdi_sio", links(2), serial="A", product="\x1b[2J")
    machine.adapter("ttyUSB10", "1a86:7523", "ch341-uart", links(10))
    machine.adapter("ttyUSB3", "0403:6001", "ftdi_sio", [*links(3), "fieldtap/a b"], serial="B")
    ports = machine.ports()
    assert [text.split("--serial ")[1] for text in ports.values()] == [
        "/dev/serial/by-id/usb-2",
        "'/dev/fieldtap/a b'",
        "/dev/serial/by-path/pci-10",
    ]
    assert "?[2J" in ports["/dev/ttyUSB2"]


def test_analyzers(machine):
    machine.usb("046d:c077")
    machine.usb("0925:3881")
    (text,) = machine.ports(env={"PATH": "/nowhere"}).values()
    assert text.startswith("/dev/bus/usb/001/002: logic analyzer Chip FX2 (USB 0925:3881)")
    assert "Top rate 24 MHz" in text and text.endswith("fieldtap serve --sigrok fx2lafw")
    assert "sudo apt install sigrok-cli sigrok-firmware-fx2lafw" in text

    machine.write("usr/share/sigrok-firmware", **{"fx2lafw-saleae-logic.fw": ""})
    machine.usb("0925:3881", speed=12)
    machine.usb("04b4:8613")
    texts = list(machine.ports().values())
    assert [text.split("--sigrok fx2lafw:conn=")[1] for text in texts] == [
        "1.2",
        "1.3",
        "04b4.8613",
    ]
    assert ["too slow" in text for text in texts] == [False, True, False]
    assert "apt install" not in texts[0]


def test_only_built_in_ports_that_exist_are_listed(machine):
    assert list(machine.ports()) == ["No"]
    machine.tty("ttyS0", "sys/devices/pnp0/00:01", "serial", type=4, uartclk=1843200)
    machine.tty("ttyS1", "sys/devices/platform/serial8250", "serial8250", type=0)
    machine.write("sys/class/tty/tty0")
    machine.link("sys/class/tty/ttyUSB7", "sys/devices/unplugged")
    ports = machine.ports()
    assert list(ports) == ["/dev/ttyS0", "No"]
    assert "Top rate 115.2 kbit/s" in ports["/dev/ttyS0"]
    assert "is not there" in run("ports", "--root", machine.root / "typo", status=2).stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file to another group")
def test_permissions_come_with_the_remedy(machine):
    machine.adapter("ttyUSB0", "0403:6001", "ftdi_sio")
    machine.adapter("ttyUSB1", "0403:6001", "ftdi_sio")
    machine.usb("0925:3881")
    os.chown(machine.root / "dev/ttyUSB0", 0, grp.getgrnam("dialout").gr_gid)
    os.chmod(machine.root / "dev/ttyUSB0", 0o660)
    os.unlink(machine.root / "dev/ttyUSB1")
    program = shutil.copy(FIELDTAP, machine.root)
    ports = machine.ports(program, user=65534, group=65534, extra_groups=[], cwd="/")
    assert "Denied. Run 'sudo usermod -aG dialout $USER'" in ports["/dev/ttyUSB0"]
    assert "/dev/ttyUSB1 is missing" in ports["/dev/ttyUSB1"]
    assert "Denied. Install sigrok-cli, whose udev rules" in ports["/dev/bus/usb/001/003"]
