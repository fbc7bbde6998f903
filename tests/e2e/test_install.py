"""Both ways of installing, each tried away from the checkout."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import serving
from conftest import FIELDTAP, ROOT, run

BUILD = Path(FIELDTAP).parent
FILES = """
    lib/systemd/system/fieldtap.service lib/sysusers.d/fieldtap.conf share/man/man1/fieldtap.1
    lib/systemd/system/fieldtap-fleet.service share/fieldtap/examples/fleet.env
    share/fieldtap/examples/fieldtap.toml share/fieldtap/examples/70-fieldtap.rules
    share/fieldtap/proto/fieldtap/v1/service.proto share/bash-completion/completions/fieldtap
    lib/*/wireshark/plugins/fieldtap/fieldtap_mvb.lua share/doc/fieldtap/docs/running.md
"""


def output(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.fixture
def try_out(serve, monkeypatch, tmp_path):
    def check(prefix):
        monkeypatch.chdir(tmp_path)
        program = prefix / "bin/fieldtap"
        assert [pattern for pattern in FILES.split() if not list(prefix.glob(pattern))] == []
        (extcap,) = prefix.glob("lib/*/wireshark/extcap/fieldtap")
        assert "fieldtap-daemon" in output(extcap, "--extcap-interfaces")
        sample = prefix / "share/fieldtap/captures/profibus-plant.pcapng"
        assert "Findings" in output(program, "analyze", sample)
        monkeypatch.setattr(serving, "FIELDTAP", str(program))
        page = serve("--replay", sample).request("/")
        assert page.status == 200 and b"<title>" in page.body

    return check


def test_cmake_install(tmp_path, try_out):
    output("cmake", "--install", BUILD, "--prefix", tmp_path / "prefix")
    try_out(tmp_path / "prefix")


def test_deb(tmp_path, try_out):
    output("cpack", "-B", tmp_path, cwd=BUILD)
    (package,) = tmp_path.glob("fieldtap_*.deb")
    depends = output("dpkg-deb", "--field", package, "Depends")
    assert all(name in depends for name in ("libpcap0.8", "libgrpc++", "libsqlite3-0", "libzip4"))
    assert "-dev" not in depends
    output("dpkg-deb", "--extract", package, tmp_path / "root")
    try_out(tmp_path / "root/usr")


@pytest.mark.skipif(
    "FIELDTAP_TEST_CLONE" not in os.environ,
    reason="it builds everything again; set FIELDTAP_TEST_CLONE",
)
def test_cmake_install_from_a_clone(tmp_path, try_out):
    clone = tmp_path / "clone"
    output("git", "clone", "--quiet", ROOT.as_uri(), clone)
    output(clone / "dev", "build")
    output("cmake", "--install", clone / "build", "--prefix", tmp_path / "prefix")
    shutil.rmtree(clone)
    try_out(tmp_path / "prefix")


def test_the_version_names_the_commit():
    commit = (
        output("git", "rev-parse", "HEAD", cwd=ROOT)[:12] if (ROOT / ".git").exists() else "unknown"
    )
    assert commit in run("--version").stdout


def test_the_example_config_is_valid(tmp_path):
    text = (ROOT / "packaging/system/fieldtap.toml").read_text()
    (tmp_path / "example.toml").write_text(text.replace("/var/lib/fieldtap", str(tmp_path)))
    run("serve", "--check", "--config", tmp_path / "example.toml")


def test_the_manual_and_the_completion_know_every_option(tmp_path):
    (tmp_path / "page.1").write_text(run("manual", "man").stdout)
    page = output("man", "-l", tmp_path / "page.1", env={**os.environ, "MANWIDTH": "200"})
    for command in ("analyze", "serve"):
        options = set(re.findall(r"^  (?:-\w,)?(--[\w-]+)", run(command, "--help").stdout, re.M))
        ask = f"COMP_WORDS=(fieldtap {command} --); COMP_CWORD=2; _fieldtap fieldtap -- {command}"
        script = run("manual", "bash").stdout + ask + '; echo "${COMPREPLY[@]}"'
        assert set(output("bash", "-c", script).split()) == options
        assert [option for option in options - {"--help"} if option not in page] == []
