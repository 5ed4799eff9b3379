import re
import subprocess
import sys

import numpy as np
import pytest
import scipy.signal
import sigmf
from gnuradio.otfs import Frame, Window

from support.air import Echo, Link
from support.chance import most_false_reports, seeded
from support.command import OTFS, TIMEOUT_S, otfs, parse, refusal, reports, sets

LINK = Link()
ECHOES = [Echo(14.29, 11.72), Echo(60.5, -20.3, 1j), Echo(101.8, 3.4, -1)]
FRAMES = 20


def link_signals(*, echoes=ECHOES, latency=0.0, frames=FRAMES):
    rng = seeded(5)
    tx = LINK.modulate(LINK.grids(rng, frames=frames))
    return tx, LINK.receive(tx, echoes, snr_db=0, rng=rng, latency=latency)


@pytest.fixture(scope="module")
def signals():
    return link_signals()


def raw_files(folder, tx, rx, *, suffix=".cf32"):
    for name, samples in (("tx", tx), ("rx", rx)):
        samples.tofile(folder / f"{name}{suffix}")
    return ["process", "--tx", folder / f"tx{suffix}", "--rx", folder / f"rx{suffix}"]


def sigmf_file(path, samples, *, datatype="cf32_le", rate_hz=5e6, captures=((0, {}),)):
    samples.tofile(f"{path}.sigmf-data")
    info = {"core:datatype": datatype, "core:sample_rate": rate_hz}
    recording = sigmf.SigMFFile(data_file=f"{path}.sigmf-data", global_info=info)
    for start, fields in captures:
        recording.add_capture(start, dict(fields))
    recording.tofile(f"{path}.sigmf-meta")
    return recording


def quantised(samples, dtype):
    return np.round(samples.view(np.float32) * np.iinfo(dtype).max / 8).astype(dtype)


def assert_found(found, frames, echoes=ECHOES):
    """These frames are reported, in order, each with every echo within 0.05 bin."""
    assert [report["frame"] for report in found] == list(frames)
    for report in found:
        bins = np.array([(t["delay_bins"], t["doppler_bins"]) for t in report["targets"]])
        for echo in echoes:
            assert abs(bins - (echo.delay, echo.doppler)).max(axis=1).min() < 0.05
    others = sum(len(report["targets"]) - len(echoes) for report in found)
    assert others <= most_false_reports(Window(Frame()), len(found))


def test_every_frame_to_the_last_is_found_and_the_scene_is_ignored(tmp_path, signals):
    command = raw_files(tmp_path, *signals)
    assert_found(reports(*command, *sets("scene.targets.0.range_m=1e5")), range(FRAMES))


def test_the_table_and_the_plot(tmp_path, signals):
    text = otfs(*raw_files(tmp_path, *signals), "--plot", tmp_path / "map.svg").stdout
    assert re.search(r"^ +19 +428\.\d\d +0\.\d\d +44\.\d{3} ", text, re.MULTILINE)
    assert "20 frames processed" in text
    assert "Frame 19" in (tmp_path / "map.svg").read_text()


@pytest.mark.parametrize("latency", [157.3, 20_000.6])
@pytest.mark.parametrize("is_known", [True, False])
def test_a_latency_is_taken_out(tmp_path, latency, is_known):
    echoes = ECHOES if is_known else [Echo(0, 0, 3), *ECHOES]
    command = raw_files(tmp_path, *link_signals(echoes=echoes, latency=latency, frames=10))
    found = reports(*command, *sets(f"receiver.offset_samples={latency if is_known else 'auto'}"))
    assert_found(found, range(10 - int(latency // LINK.frame_len) - 1), echoes)


@pytest.mark.parametrize(
    ("dtype", "suffix", "flags"),
    [("<i2", ".ci16", []), ("i1", ".sc8", []), ("<i2", ".dat", ["--format", "ci16"])],
)
def test_integer_samples(tmp_path, signals, dtype, suffix, flags):
    command = raw_files(tmp_path, *(quantised(each, dtype) for each in signals), suffix=suffix)
    assert_found(reports(*command, *flags), range(FRAMES))


def test_sigmf_from_another_tool_as_a_pair_and_as_an_archive(tmp_path, signals):
    sigmf_file(tmp_path / "a", signals[0]).archive(str(tmp_path / "sent.sigmf"))
    sigmf_file(tmp_path / "b", quantised(signals[1], ">i2"), datatype="ci16_be")
    found = reports("process", "--tx", tmp_path / "sent.sigmf", "--rx", tmp_path / "b")
    assert_found(found, range(FRAMES))


def test_frames_in_a_sigmf_gap_are_left_out_and_later_ones_are_right(tmp_path, signals):
    tx, rx = signals
    captures = [(0, {"core:global_index": 700}), (20_000, {"core:global_index": 700 + 30_001})]
    sigmf_file(tmp_path / "b", np.delete(rx, np.s_[20_000:30_001]), captures=captures)
    command = raw_files(tmp_path, tx, rx)[:-1]
    result = otfs(*command, tmp_path / "b.sigmf-meta", "--json")
    assert_found(parse(result.stdout), [0, 1, *range(4, FRAMES)])
    assert "left out 2 frames" in result.stderr


def test_a_sample_rate_far_from_the_frames_is_refused(tmp_path, signals):
    sigmf_file(tmp_path / "a", signals[0], rate_hz=48e3)
    path = tmp_path / "a.sigmf-data"
    assert re.search("48,000 Hz.*5,000,000 Hz", refusal("process", "--tx", path, "--rx", path))


@pytest.mark.parametrize("rate_hz", [6.25e6, 20e6])
def test_a_file_at_another_rate_is_resampled(tmp_path, signals, rate_hz):
    tx = signals[0][: 6 * LINK.frame_len]
    rx = LINK.receive(tx, ECHOES, snr_db=25, rng=seeded(7))  # Strong enough to show any ripple.
    faster = scipy.signal.resample(rx, round(len(rx) * rate_hz / 5e6))
    sigmf_file(tmp_path / "b", faster.astype(np.complex64), rate_hz=rate_hz)
    result = otfs(*raw_files(tmp_path, tx, rx)[:-1], tmp_path / "b", "--json")
    assert_found(parse(result.stdout), range(6))
    assert f"resampled from {rate_hz:,.0f} Hz" in result.stderr


def test_each_file_has_its_own_format(tmp_path, signals):
    command = raw_files(tmp_path, *signals)[:-1]
    quantised(signals[1], "<i2").tofile(path := tmp_path / "rx.dat")
    assert_found(reports(*command, path, "--format", "ci16"), range(FRAMES))
    assert "not cf32" in refusal(*command, path)


def test_two_channels_of_one_file_and_a_warning_for_the_same_one(tmp_path, signals):
    np.stack(signals, axis=1).tofile(path := tmp_path / "both.cf32")
    result = otfs("process", "--tx", f"{path}:0/2", "--rx", f"{path}:1/2", "--json")
    assert_found(parse(result.stdout), range(FRAMES))
    assert "same samples" not in result.stderr
    np.save(copy := tmp_path / "copy.npy", signals[0][:30_000])
    assert "same samples" in otfs("process", "--tx", f"{path}:0/2", "--rx", copy).stderr


@pytest.mark.parametrize("offset", ["157.3", "auto"])
def test_a_waveform_sent_in_a_loop(tmp_path, offset):
    rng, echoes = seeded(6), [Echo(0, 0, 3), *ECHOES]
    tx = LINK.modulate(LINK.grids(rng, frames=2))
    rx = LINK.receive(np.tile(tx, 6), echoes, snr_db=0, rng=rng, latency=157.3)
    command = [*raw_files(tmp_path, tx, rx), *sets(f"receiver.offset_samples={offset}")]
    assert_found(reports(*command, "--repeat-tx"), range(11), echoes)
    assert "give --repeat-tx" in otfs(*command).stderr


@pytest.mark.parametrize("run_in", [0, 32], ids=["centred", "with the filter's run-in"])
def test_files_at_the_device_rate(tmp_path, signals, run_in):
    # Pulses of roll-off 0.25 from their spectrum, two samples to a symbol.
    symbols = np.pad(signals[0][: 6 * LINK.frame_len], 100)
    excess = np.clip((abs(np.fft.fftfreq(2 * len(symbols), 0.5)) - 0.375) / 0.25, 0, 1)
    tx = np.fft.ifft(np.tile(np.fft.fft(symbols), 2) * np.cos(np.pi / 2 * excess))[200 - run_in :]
    doubled = Link(delay_bins=256, prefix_len=256)
    echoes = [Echo(2 * echo.delay, echo.doppler, echo.gain) for echo in ECHOES]
    rx = doubled.receive(tx, echoes, snr_db=10, rng=seeded(2), latency=2 * 20.4)
    command = raw_files(tmp_path, tx.astype(np.complex64), rx)
    found = reports(*command, *sets("frame.oversampling=2", "receiver.offset_samples=20.4"))
    assert_found(found, range(6))


def test_frames_with_nan_or_inf_are_skipped_and_counted(tmp_path, signals):
    tx, rx = (each.copy() for each in signals)
    rx[3 * LINK.frame_len + 500] = np.nan
    tx[15 * LINK.frame_len - 7] = np.inf  # The last frame of a batch.
    result = otfs(*raw_files(tmp_path, tx, rx), "--json")
    assert_found(parse(result.stdout), sorted(set(range(FRAMES)) - {3, 14}))
    assert "Skipped 2 frames" in result.stderr


@pytest.mark.parametrize("offset", ["0", "auto"])
def test_silence_gives_empty_reports(tmp_path, signals, offset):
    command = raw_files(tmp_path, signals[0], np.zeros_like(signals[1]))
    found = reports(*command, *sets(f"receiver.offset_samples={offset}"))
    assert [report["targets"] for report in found] == [[]] * FRAMES


@pytest.mark.parametrize(
    ("tx_frames", "rx_frames", "remark"),
    [(3, 5, "ends after 3 frames"), (5, 3.5, "ends inside frame 3")],
)
def test_files_of_unequal_length(tmp_path, signals, tx_frames, rx_frames, remark):
    tx, rx = signals[0][: tx_frames * 8320], signals[1][: int(rx_frames * 8320)]
    result = otfs(*raw_files(tmp_path, tx, rx.view(np.uint8)[:-3]), "--json")
    assert_found(parse(result.stdout), range(3))
    assert remark in result.stderr


@pytest.mark.parametrize(
    ("samples", "message"), [(None, "No such file"), (0, "is empty"), (8319, "too short.*8,320")]
)
def test_a_missing_empty_or_short_file_is_named(tmp_path, signals, samples, message):
    command = raw_files(tmp_path, signals[0], signals[1][:samples])
    if samples is None:
        command[-1].unlink()
    assert re.search(f"rx.cf32.*{message}", refusal(*command))


def test_memory_does_not_grow_with_the_file(tmp_path):
    def peak_mb(frames):
        with (path := tmp_path / "silence.cf32").open("wb") as file:
            file.truncate(frames * LINK.frame_len * 8)
        measure = (
            "import resource, subprocess, sys;"
            "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
            "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
        )
        command = [*OTFS, "process", "--json", "--tx", path, "--rx", path]
        measured = [sys.executable, "-c", measure, *command]
        return int(subprocess.check_output(measured, timeout=TIMEOUT_S)) / 1024

    assert peak_mb(3000) < peak_mb(500) + 50  # The longer file has 166 MB more.


def test_the_offset_is_found_after_a_silent_start(tmp_path):
    tx, rx = link_signals(echoes=[Echo(0, 0, 10)], latency=157.3, frames=32)
    rx[:210_000] = 0
    command = raw_files(tmp_path, tx.astype(np.complex64), rx.astype(np.complex64))
    assert "offset of 157.3" in otfs(*command, *sets("receiver.offset_samples=auto")).stderr


def test_a_file_of_nothing_but_nan_points_at_the_format(tmp_path, signals):
    command = raw_files(tmp_path, signals[0], np.full_like(signals[1], np.nan))
    assert "--format" in refusal(*command, "--json")
