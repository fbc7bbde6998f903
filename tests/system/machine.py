"""A Debian under QEMU, without a network, with FTDI adapters that can be plugged in."""

import contextlib
import os
import re
import socket
import subprocess
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
IMAGE = ROOT / "build-system"
PATIENCE = 240  # seconds; the processor is emulated


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.5)
    return value


def make_image(packages):
    """Makes the system once, with what these packages depend on."""
    wanted = set()
    for package in packages:
        depends = subprocess.check_output(["dpkg-deb", "--field", package, "Depends"], text=True)
        wanted |= {each.split()[0] for each in depends.split(",")}
    listed = IMAGE / "packages"
    if listed.exists() and wanted <= set(listed.read_text().strip().split(",")):
        return
    IMAGE.mkdir(exist_ok=True)
    listed.unlink(missing_ok=True)
    names = ",".join(sorted(wanted))
    subprocess.run([Path(__file__).with_name("image.sh"), IMAGE, names], check=True)
    listed.write_text(names)


def make_disk(folder, files):
    """folder/disk holds that system, with `files` in /root under the names that are its keys."""
    script = """
        mkdir root && tar -xf "$1" -C root --exclude='./dev/*' && shift
        while [ $# -gt 0 ]; do cp "$2" "root/root/$1" && shift 2; done
        /usr/sbin/mke2fs -q -t ext4 -d root disk 2G && rm -rf root"""
    pairs = [part for pair in files.items() for part in pair]
    as_root = ["fakeroot"] if os.geteuid() != 0 else []
    command = [*as_root, "sh", "-ec", script, "sh", IMAGE / "root.tar", *pairs]
    subprocess.run(command, cwd=folder, check=True)


def connect(path):
    def attempt():
        link = socket.socket(socket.AF_UNIX)
        return link if link.connect_ex(str(path)) == 0 else link.close()

    link = wait_for(attempt, path)
    link.settimeout(PATIENCE)
    return link


class Machine:
    def __init__(self, folder):
        self.folder, self.process, self.plugs = folder, None, 0
        self.log = (IMAGE / "commands.log").open("w")

    def boot(self):
        for name in ("shell", "monitor", "trace"):
            (self.folder / name).unlink(missing_ok=True)
        options = """
            -accel tcg -m 1024 -nic none -display none -nodefaults -no-reboot -device qemu-xhci
            -drive file=disk,format=raw,if=virtio -serial file:console
            -serial unix:shell,server=on -monitor unix:monitor,server=on,wait=off
            -msg timestamp=on -trace usb_serial_handle_control -D trace"""
        kernel = (
            "console=ttyS0 quiet mitigations=off panic=-1 systemd.default_timeout_start_sec=600"
        )
        self.process = subprocess.Popen(
            ["qemu-system-x86_64", *options.split(), "-append", kernel]
            + ["-kernel", IMAGE / "kernel", "-initrd", IMAGE / "initrd"],
            cwd=self.folder,
        )
        self.shell = connect(self.folder / "shell").makefile("rwb")
        self.monitor = connect(self.folder / "monitor")
        self._await_prompt()
        assert b"booted" in self.shell.readline(), (self.folder / "console").read_text()
        self.run("systemctl is-system-running --wait", status=None)

    def cut_power(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def run(self, script, status=0):
        """Runs it as root and returns what it printed. A `status` of None allows any."""
        self.shell.write(f"(set -e\n{script}\n) </dev/null 2>&1; echo $'\\n'status:$?\n".encode())
        self.shell.flush()
        text = ""
        while not (line := self.shell.readline().decode(errors="replace")).startswith("status:"):
            assert line, "the machine has stopped"
            text += line
        self.status = int(line.removeprefix("status:"))
        print(f"$ {script}\n{text.strip()[:2000]}", file=self.log, flush=True)
        assert status in (None, self.status), text
        return text.strip()

    def write(self, path, text):
        self.run(f"mkdir -p {Path(path).parent}; cat >{path} <<'END'\n{text}\nEND")

    def _await_prompt(self):
        said = b""
        while not said.endswith(b"(qemu) "):
            assert (piece := self.monitor.recv(4096)), "QEMU has ended"
            said += piece
        assert b"Error" not in said, said

    def tell_qemu(self, command):
        self.monitor.sendall(command.encode() + b"\n")
        self._await_prompt()

    def rts_changes(self):
        """(seconds, is high) for each time that the driver changed RTS since the boot."""
        pattern = r"@([\d.]+):usb_serial_handle_control .* got control 0x4001, value 0x(\w+)"
        changes = []
        for when, value in re.findall(pattern, (self.folder / "trace").read_text()):
            value = int(value, 16)
            if value & 0x200 and bool(value & 2) != bool(changes and changes[-1][1]):
                changes.append((float(when), bool(value & 2)))
        return changes


class Adapter:
    """An FTDI chip on a bus that sends `cycle` every 50 ms. `sent` is what it put on that bus."""

    def __init__(self, machine, serial, cycle):
        machine.plugs += 1
        self.machine, self.name = machine, f"plug{machine.plugs}"
        self.cycle, self.cycles, self.sent, self.paused = cycle, 0, b"", False
        machine.tell_qemu(f"chardev-add socket,id={self.name},path={self.name},server=on,wait=off")
        self.bus = connect(machine.folder / self.name)
        machine.tell_qemu(
            f"device_add usb-serial,id={self.name},chardev={self.name},serial={serial}"
        )
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self):
        self.bus.setblocking(False)
        with contextlib.suppress(OSError):
            while self.cycle:
                with contextlib.suppress(BlockingIOError):
                    self.sent += self.bus.recv(65536)
                if not self.paused:
                    with contextlib.suppress(BlockingIOError):
                        self.bus.send(self.cycle)
                        self.cycles += 1
                time.sleep(0.05)

    def unplug(self):
        self.machine.tell_qemu(f"device_del {self.name}")
        self.cycle = None
