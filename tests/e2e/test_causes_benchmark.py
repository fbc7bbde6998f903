"""A seeded slice of the causes benchmark, and how it judges."""

import sys

import pytest
from conftest import ROOT

sys.path.append(str(ROOT / "tests/benchmarks"))
from causes import Run  # noqa: E402
from causes_trial import Finding, Planted, is_right, wrong_causes  # noqa: E402

SLICE = """healthy interference missing-terminator duplicate-slave duplicate-master loose-connector
    segment-lost slow-link token-held short-ttr watchdog-expired plc-stop locked""".split()


# In these, a consequence looks like a cause of its own.
MISLEADING = [("spikes", 1006), ("bus-silent", 1001), ("slow-link", 1006), ("status-only", 1004)]


@pytest.mark.parametrize("name, seed", [(name, 1) for name in SLICE] + MISLEADING)
def test_the_planted_cause_is_named_first(name, seed, tmp_path):
    run = Run("profibus", "one", name, seed).perform(tmp_path)
    assert not run.is_miss(), str(run)


def test_a_damaged_handover_is_no_takeover(tmp_path):
    run = Run("mvb", "one", "line-noise", 1006).perform(tmp_path)
    assert not run.is_miss(), str(run)


def finding(kind, *stations):
    return Finding({"kind": kind, "severity": "SEVERITY_FAULT", "stations": stations, "text": ""})


def test_only_the_right_kind_and_culprits_count_and_a_symptom_is_no_wrong_cause():
    planted = [Planted([], "DUPLICATE_ADDRESS", [5])]
    right, symptom = finding("DUPLICATE_ADDRESS", 5), finding("RETRIES", 5)
    innocent, other = finding("DUPLICATE_ADDRESS", 5, 6), finding("LINE_NOISE")
    assert is_right(planted, [right, symptom])
    for findings in [], [symptom, right], [innocent], [finding("DUPLICATE_ADDRESS")]:
        assert not is_right(planted, findings)
    assert wrong_causes(planted, [right, symptom, innocent, other]) == [innocent, other]
    assert is_right([], []) and not is_right([], [symptom])
