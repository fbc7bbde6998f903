"""The check of the folders that `./dev lint` runs, on small trees with one fault each."""

import subprocess
import sys

import pytest
from conftest import ROOT


def source(namespace, *includes):
    return "".join(f'#include "{path}"\n' for path in includes) + f"namespace {namespace} {{\n}}\n"


SOUND = {
    "decoders/codec.cpp": source("fieldtap", "decoders/mvb/codec.h"),
    "decoders/mvb/codec.h": source("fieldtap::mvb", "decoders/codec.h"),
    "daemon/capture/io/source.h": source("fieldtap::capture::inline io", "decoders/frame.h"),
    "daemon/measure/mvb/ports.h": source("fieldtap::measure::mvb", "daemon/base/log.h"),
}


def check(root, files):
    for name, text in {**SOUND, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    command = [sys.executable, ROOT / ".ci" / "layout.py", root]
    result = subprocess.run(command, capture_output=True, text=True)
    return result.returncode, result.stderr.splitlines()


def test_a_sound_tree_passes(tmp_path):
    assert check(tmp_path, {}) == (0, [])


@pytest.mark.parametrize(
    "folder, namespace, include",
    [
        ("daemon/base", "fieldtap::base", "daemon/api/server.h"),
        ("daemon/capture/io", "fieldtap::capture::inline io", "daemon/capture/pcap/link.h"),
        ("decoders", "fieldtap", "decoders/mvb/codec.h"),
        ("decoders", "fieldtap", "../daemon/base/log.h"),
    ],
)
def test_an_include_of_a_later_folder_fails(tmp_path, folder, namespace, include):
    assert check(tmp_path, {f"{folder}/a.h": source(namespace, include)}) == (
        1,
        [f"{folder}/a.h:1: includes {include}, whose folder is not before {folder}"],
    )


def test_a_borrowed_namespace_fails(tmp_path):
    assert check(tmp_path, {"daemon/capture/io/a.h": source("fieldtap::capture")}) == (
        1,
        ["daemon/capture/io/a.h: its namespace must be fieldtap::capture::io"],
    )


def test_an_unlisted_or_crowded_folder_fails(tmp_path):
    files = {f"daemon/api/part{i}.h": source("fieldtap::api") for i in range(16)}
    assert check(tmp_path, {**files, "daemon/misc/a.h": source("fieldtap::misc")}) == (
        1,
        [
            "daemon/api: 16 modules are too many for one job; split the folder",
            "daemon/misc: give this folder its place in .ci/layout.py",
        ],
    )
