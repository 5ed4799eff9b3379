"""`otfs process` and recordings with several antennas."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import sigmf
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.config import load
from gnuradio.otfs.recording.pairing import open_recording, pair_files, pair_recording

from support import command
from support.air import Echo, Link, noise
from support.chance import QUIET_PFA, seeded
from support.channel_errors import DELAYS, GAINS, LEAKAGES, hear
from support.flow import run_to_end

FRAME, LINK = otfs.Frame(), Link()
GRIDS = LINK.grids(seeded(0), frames=3)
TX = LINK.modulate(GRIDS)
TARGETS = [(Echo(14.3, 11.7), -35)]
QUIET = command.sets(f"receiver.pfa={QUIET_PFA}")
SAMPLE = Path(__file__).with_name("samples") / "antennas"


def save(folder, rows, suffixes=(".cf32",) * 9, rate_hz=FRAME.sample_rate_hz):
    """The paths of what was sent and of each row."""
    paths = [folder / f"{index}{each}" for index, each in enumerate((".cf32", *suffixes))]
    for path, row in zip(paths, [TX, *rows], strict=False):
        if path.suffix == ".wav":
            scipy.io.wavfile.write(path, round(rate_hz), row.view(np.float32).reshape(-1, 2))
        elif path.suffix == ".npy":
            np.save(path, row)
        else:
            row.astype(np.complex64).tofile(path)
    return paths[: 1 + len(rows)]


def flags(tx, *rx):
    return ["--tx", tx, *(word for path in rx for word in ("--rx", path))]


def pair(paths, **keywords):
    return pair_files(FRAME, *paths, sample_format=None, offset_samples=0, **keywords)


def azimuths(stdout):
    strongest = (max(r["targets"], key=lambda t: t["snr_db"]) for r in command.parse(stdout))
    return [target["azimuth_deg"] for target in strongest]


def test_files_of_any_kinds_give_azimuths_and_a_dead_one_is_named_once(tmp_path):
    rows = hear(LINK, TX, TARGETS, rng=seeded(1), places=(0, 0.5, 1, 1.5))
    rows[0] = noise(seeded(2), len(TX), snr_db=10)
    paths = save(tmp_path, rows, (".cf32", ".npy", ".wav", ".cf32"))
    result = command.otfs("process", *flags(*paths), *QUIET, "--json")
    assert azimuths(result.stdout) == pytest.approx([-35] * 3, abs=0.5)
    assert result.stderr.count("antenna 0") == 1
    assert "angles are not to be trusted" in result.stderr


def test_channels_that_cannot_be_one_arrays_are_named(tmp_path):
    rows = hear(LINK, TX, TARGETS, rng=seeded(1))
    pairing = pair(save(tmp_path, [rows[0], rows[1][:-9000]]))
    assert sum(stretch.frames for stretch in pairing.stretches) == 1
    assert any("unequal length" in note and "2.cf32 has 15,960" in note for note in pairing.notes)
    with pytest.raises(ValueError, match=r"unequal sample rate: .*2.wav has 4,000,000 Hz"):
        pair(save(tmp_path, rows[:2], (".cf32", ".wav"), rate_hz=4e6))
    assert "hold the same samples" in pair(save(tmp_path, rows[[0, 1, 0]])).notes[0]
    assert "2.cf32 begins with" in pair(save(tmp_path, [rows[0], rows[1] * np.nan])).notes[0]
    positions = command.sets("array.positions_m=[0, 0.01]")
    message = command.refusal("process", *flags(*save(tmp_path, rows)), *positions)
    assert "3 receive channels, but array.positions_m lists 2" in message


def test_one_file_may_hold_all_antennas_once_their_number_is_given(tmp_path):
    rows = hear(LINK, TX, TARGETS, rng=seeded(1))
    paths = save(tmp_path, [rows], (".npy",))
    with pytest.raises(ValueError, match=r"has 3 channels.*array\.antennas"):
        pair(paths)
    reader = pair(paths, all_channels=True).rx
    np.testing.assert_array_equal(reader.read(0, reader.empty(len(TX))), rows)


def test_a_calibration_on_files_holds_after_another_tuning(tmp_path):
    def files(name, targets, turns):
        errors = GAINS * np.exp(1j * np.array(turns)), DELAYS
        rows = hear(LINK, TX, targets, rng=seeded(3), leakages=LEAKAGES, errors=errors)
        (tmp_path / name).mkdir()
        return [*flags(*save(tmp_path / name, rows)), "--calibration", tmp_path / "c.json"]

    reflector = files("reflector", [(Echo(9.2, 0, 3), 20)], [0, 0, 0])
    command.otfs("calibrate", *reflector, "--reflector", 9 * FRAME.range_bin_m, 20)
    settings = command.sets("receiver.clutter_bins=4")
    result = command.otfs("process", *files("run", TARGETS, [1, -2, 3]), *settings, "--json")
    assert azimuths(result.stdout) == pytest.approx([-35] * 3, abs=1)
    assert "trusted" not in result.stderr


def test_a_recording_is_valid_sigmf_and_holds_every_channel_and_its_place(tmp_path):
    rows, positions_m = hear(LINK, TX, TARGETS, rng=seeded(1)), [0.0, 0.004, 0.011]
    top, name = gr.top_block(), tmp_path / "run"
    recorder = otfs.recorder(FRAME, name=name, positions_m=positions_m)
    for port, samples in enumerate([GRIDS.ravel(), *rows]):
        top.connect(blocks.vector_source_c(samples), (recorder, port))
    run_to_end(top)
    outside = sigmf.sigmffile.fromfile(f"{name}-rx")
    outside.validate()
    np.testing.assert_array_equal(outside.read_samples().T, rows)
    tx, rx = open_recording(str(name))
    assert load(recorded=rx.settings).positions_m() == positions_m
    reader = pair_recording(FRAME, tx, rx).rx
    np.testing.assert_array_equal(reader.read(0, reader.empty(len(TX))), rows)


def test_one_antennas_recording_says_nothing_of_arrays(tmp_path):
    top, name = gr.top_block(), tmp_path / "run"
    recorder = otfs.recorder(FRAME, name=name, settings=load().settings())
    for port, samples in enumerate([GRIDS.ravel(), TX]):
        top.connect(blocks.vector_source_c(samples), (recorder, port))
    run_to_end(top)
    fields = json.loads(Path(f"{name}-rx.sigmf-meta").read_text())["global"]
    assert "array" not in fields["otfs:settings"]
    assert fields.get("core:num_channels", 1) == 1


def test_a_stored_recording_of_three_antennas_still_replays():
    result = command.otfs("process", SAMPLE, "--json")
    assert azimuths(result.stdout) == pytest.approx([25] * 2, abs=1)
    assert result.stderr == ""
