"""`otfs evaluate` as a user runs it, on a small frame."""

import csv
import json
import math
import os
import shutil
import signal
import statistics
import subprocess
import sys

import pytest
from click.testing import CliRunner
from gnuradio import otfs
from gnuradio.otfs.cli.evaluate import command
from gnuradio.otfs.evaluation import figures
from gnuradio.otfs.evaluation.checkpoint import Checkpoint, claimed
from gnuradio.otfs.evaluation.plan import Settings
from gnuradio.otfs.evaluation.results import Results
from gnuradio.otfs.evaluation.trial import Trials

from support.azimuth import positions_of
from support.chance import seed

FRAMES = 20
SMALL = [f"--set=frame.{key}=32" for key in ("delay_bins", "doppler_bins", "prefix_len")]
COMMAND = [sys.executable, "-m", "gnuradio.otfs", "evaluate", *SMALL, "--snr-db=10,-30"]
COMMAND += ["--roc-snr-db=-20", f"--frames={FRAMES}", f"--seed={seed(0)}"]
FRAME = otfs.Frame(delay_bins=32, doppler_bins=32, prefix_len=32)
BIN_SIZES = {"range_rmse_m": FRAME.range_bin_m, "velocity_rmse_mps": FRAME.velocity_bin_mps}
SETTINGS = {"frame": FRAME, "snrs_db": (-30.0, 10.0), "roc_snr_db": -20.0, "seed": seed(0)}


def evaluate(out, *arguments):
    command = [*COMMAND, f"--out={out}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=280)


def rows(path, **wanted):
    with path.open() as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("evaluation")
    done = evaluate(out, "--workers=2", "--set=receiver.estimator=integer")
    assert done.returncode == 0, done.stderr
    assert "exact refined" in done.stdout
    assert "does not use receiver.estimator" in done.stderr
    assert "Warning" not in done.stderr
    return out


def test_every_plot_is_drawn(finished):
    names = {"maps", "detection", "roc", "rmse_4", "rmse_6", "nmse", "ofdm"}
    assert {path.stem for path in finished.glob("*.png") if path.stat().st_size > 20_000} == names


def test_with_antennas_it_measures_azimuth_and_keeps_its_other_rows(tmp_path):
    settings = Settings(**SETTINGS, positions_m=tuple(positions_of(FRAME)))
    first = Trials(settings).run(0)
    assert first.reports.tolist() == Trials(Settings(**SETTINGS)).run(0).reports.tolist()
    totals = sum((Trials(settings).run(index) for index in range(1, 6)), first)
    checkpoint = Checkpoint(tmp_path, settings, first)
    checkpoint.save(totals)
    results = Results(settings, checkpoint.load(max_frames=6))
    results.write_csv(tmp_path)
    figures.draw("azimuth", results, tmp_path / "azimuth.png")

    (row,) = rows(tmp_path / "azimuth.csv", snr_db="10", antennas="4")
    # At broadside, for four antennas half a wavelength apart; at 60° it is twice that.
    least_deg = math.degrees(math.sqrt(6 / (10 * FRAME.grid_len * 4 * 15)) / math.pi)
    assert least_deg < float(row["azimuth_crlb_deg"]) < 2 * least_deg
    assert 0.3 < float(row["azimuth_rmse_deg"]) / float(row["azimuth_crlb_deg"]) < 2.2
    assert (tmp_path / "azimuth.png").stat().st_size > 20_000
    with pytest.raises(ValueError, match="positions_m"):
        Checkpoint(tmp_path, Settings(**SETTINGS), first).load(max_frames=6)


def rmse_bins(out, estimator, case):
    """Over both axes and both numbers of targets: 400 errors, so the standard error is 3.5%."""
    errors = [
        float(row[column]) / bin_size
        for targets in ("4", "6")
        for row in rows(
            out / "reports.csv", estimator=estimator, snr_db="10", **case | {"targets": targets}
        )
        for column, bin_size in BIN_SIZES.items()
    ]
    assert len(errors) == 4
    return statistics.fmean(error**2 for error in errors) ** 0.5


@pytest.mark.parametrize("channel", ["ideal", "air"])
def test_the_tables_agree_with_theory(finished, channel):
    case = {"channel": channel, "waveform": "otfs", "targets": "6", "placement": "distinct"}
    (refined,) = rows(finished / "reports.csv", estimator="refined", snr_db="10", **case)
    assert float(refined["detection_rate"]) == 1
    bound_bins = float(refined["range_crlb_m"]) / FRAME.range_bin_m
    assert rmse_bins(finished, "refined", case) == pytest.approx(bound_bins, rel=0.2)
    textbook_m = FRAME.range_bin_m * 0.3898 / (10 * FRAME.grid_len) ** 0.5  # √6 / 2π
    assert float(refined["range_crlb_m"]) == pytest.approx(textbook_m, rel=0.05)

    (integer,) = rows(finished / "reports.csv", estimator="integer", snr_db="10", **case)
    assert rmse_bins(finished, "integer", case) == pytest.approx(12**-0.5, rel=0.15)
    assert float(integer["velocity_nmse"]) == pytest.approx(1, abs=0.1)

    for row in rows(finished / "cells.csv", channel=channel, snr_db="-20", pfa="0.1"):
        assert float(row["false_alarm_rate"]) == pytest.approx(0.1, rel=0.2)


def test_what_was_not_measured_is_left_empty(finished):
    unseen = rows(finished / "reports.csv", found="0")
    assert unseen
    assert {row["range_rmse_m"] for row in unseen} == {""}


def test_an_interrupted_run_with_other_workers_ends_in_the_same_bits(finished, tmp_path):
    arguments = [*COMMAND, f"--out={tmp_path}", "--workers=2", "--frames=100000"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # Too many frames to finish; SIGINT goes to the whole group, as a terminal sends it.
    with subprocess.Popen(arguments, start_new_session=True, **pipes) as process:
        try:
            assert "Starting" in process.stderr.readline()
            os.killpg(process.pid, signal.SIGINT)
            _, errors = process.communicate(timeout=200)
        finally:
            process.kill()
    assert process.returncode == 1
    assert "run it again" in errors
    assert "Traceback" not in errors
    done = json.loads((tmp_path / "checkpoint.json").read_text())["frames"]
    assert 0 < done < FRAMES

    resumed = evaluate(tmp_path, "--workers=1", "--no-plots")
    assert f"Carrying on after {done} frames" in resumed.stderr
    for name in ("checkpoint.json", "reports.csv", "cells.csv"):
        assert (tmp_path / name).read_bytes() == (finished / name).read_bytes()


def test_a_changed_setting_is_refused_and_nothing_is_lost(finished, tmp_path):
    out = shutil.copytree(finished, tmp_path / "copy")
    refused = evaluate(out, "--set=receiver.pfa=1e-4")
    assert refused.returncode == 2
    assert "pfa = 1e-06, not 0.0001" in refused.stderr
    assert all((out / old.name).read_bytes() == old.read_bytes() for old in finished.iterdir())

    assert evaluate(out, "--restart", "--seed=1", "--frames=1", "--no-plots").returncode == 0
    assert not list(out.glob("*.png"))
    assert {row["frames"] for row in rows(out / "reports.csv")} == {"1"}


@pytest.mark.parametrize(
    ("spoil", "max_frames", "reason"),
    [
        (lambda text: text, 3, "already holds 20 frames"),
        (lambda text: text[:999], FRAMES, "damaged"),
        (lambda text: "[]", FRAMES, "damaged"),
        (lambda text: text.replace('"frames": 20', '"frames": 19'), FRAMES, "damaged"),
        (lambda text: text.replace('"schema": 1', '"schema": 2'), FRAMES, "schema 2"),
        (lambda text: text.replace('"fingerprint": "', '"fingerprint": "0'), FRAMES, "a build"),
        (lambda text: text.replace(f'"seed": {seed(0)}', '"seed": 5'), FRAMES, "seed = 5"),
    ],
)
def test_an_unusable_checkpoint_is_named(finished, tmp_path, spoil, max_frames, reason):
    stored = json.loads((finished / "checkpoint.json").read_text())
    settings = Settings(**SETTINGS)
    first_trial = Trials(settings).run(0)
    checkpoint = Checkpoint(tmp_path, settings, first_trial)
    checkpoint.save(first_trial)
    stored["fingerprint"] = json.loads((tmp_path / "checkpoint.json").read_text())["fingerprint"]
    (tmp_path / "checkpoint.json").write_text(spoil(json.dumps(stored)))
    with pytest.raises(ValueError, match=f"{reason}.*--restart"):
        checkpoint.load(max_frames=max_frames)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["rmse_4", "roc"])
def test_a_run_that_finds_nothing_still_plots(tmp_path, name):
    settings = Settings(frame=FRAME, snrs_db=(-60.0,))
    figures.draw(name, Results(settings, Trials(settings).run(0)), tmp_path / "plot.png")
    assert (tmp_path / "plot.png").stat().st_size > 20_000


def test_a_map_view_does_not_reach_the_estimators_that_have_none(tmp_path):
    done = evaluate(
        tmp_path, "--set=receiver.map_view=restored", "--frames=1", "--no-plots", "--workers=1"
    )
    assert done.returncode == 0, done.stderr
    assert "does not use receiver.map_view" in done.stderr


def test_two_runs_cannot_share_a_directory(tmp_path):
    with claimed(tmp_path), pytest.raises(RuntimeError, match="another"), claimed(tmp_path):
        pass


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("--snr-db=1,,2", "list of numbers"),
        ("--snr-db=nan", "SNR must be"),
        ("--frames=0", "--frames"),
        ("--set=frame.doppler_bins=16", "24 or more"),
        ("--set=frame.constellation=pilot", "data constellation"),
        ("--set=receiver.pfa=2", "pfa"),
        ("--set=array.positions_m=[0,100]", "length in wavelengths"),
        (f"--out={__file__}", "cannot make the directory"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, argument, cause):
    result = CliRunner().invoke(command, [f"--out={tmp_path / 'out'}", argument])
    assert result.exit_code == 2 or isinstance(result.exception, ValueError)
    assert cause in result.output + str(result.exception)
    assert not (tmp_path / "out").exists()
