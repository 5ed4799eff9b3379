"""The benchmark runs, and its figures fit together. No test depends on how fast it is."""

import pytest

from support.command import otfs, refusal, reports

BRIEF = ("--seconds", 0.01, "--rounds", 1)


def test_every_chain_and_stage_is_timed_and_counted_in_ffts():
    chains, stages = (part["rows"] for part in reports("bench", "chains", "stages", *BRIEF))
    fft_us = chains.pop("one 8,192-point FFT")["cpu_us"]
    assert {"exact + CA + refined", "circular + OS + difference"} < set(chains)
    assert {"modulator", "emulator", "exact correlator"} < set(stages)
    for row in (*chains.values(), *stages.values()):
        assert row["msamples_per_s"] == pytest.approx(row["frames_per_s"] * 8320e-6)
    for row in chains.values():
        assert row["cpu_ffts"] == pytest.approx(row["cpu_us"] / fft_us)


def test_latency_and_memory_are_tables_that_fit_a_terminal():
    text = otfs("bench", "latency", "memory", "--memory-seconds", 1, *BRIEF).stdout
    assert "p99 ms" in text
    assert "most mb" in text
    assert "…" not in text


def test_antennas_are_timed_against_one_and_paced():
    (part,) = reports("bench", "antennas", *BRIEF)
    one, four, *devices = part["rows"].values()
    assert four["x_1_antenna"] == pytest.approx(four["cpu_us"] / one["cpu_us"])
    assert len(devices) == 2
    for row in devices:
        assert 0 <= row["skipped"] <= row["frames"]
        assert row["x_real_time"] > 0


def test_an_unknown_part_is_refused():
    assert "chains" in refusal("bench", "chain")
