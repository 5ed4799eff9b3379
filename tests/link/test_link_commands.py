"""`otfs send`, `otfs receive` and the link's benchmark, as a user runs them."""

import json

import numpy as np
import pytest

from support.command import otfs, refusal, reports, sets
from support.link import FRAME_SAMPLES, air

DATA = np.random.default_rng(0).bytes(20_000)


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    folder = tmp_path_factory.mktemp("link")
    (folder / "file").write_bytes(DATA)
    otfs("send", folder / "file", "--samples", folder / "tx.cf32")
    tx = np.fromfile(folder / "tx.cf32", np.complex64)
    assert np.mean(np.abs(tx) ** 2) == pytest.approx(10**-1.4, rel=0.02)
    rng = np.random.default_rng(0)
    return air(rng, tx / tx.std(), snr_db=12, doppler_hz=2000, carrier_hz=-120e3)


def test_a_file_crosses_a_fading_channel_whole(heard, tmp_path):
    np.save(tmp_path / "rx.npy", heard[12345:])
    result = otfs("receive", tmp_path / "rx.npy", "--out", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == DATA
    assert "20,000 of the file's 20,000 bytes arrived" in result.stdout


def test_what_is_missing_is_zero_and_named(heard, tmp_path):
    kept = [heard[: 14 * FRAME_SAMPLES], heard[16 * FRAME_SAMPLES + 999 : -3 * FRAME_SAMPLES]]
    np.concatenate(kept).tofile(tmp_path / "rx.cf32")
    result = otfs("receive", tmp_path / "rx.cf32", "--out", tmp_path / "out", "--json", status=1)
    expected, missing = bytearray(DATA), json.loads(result.stdout)["missing"]
    for start, stop in missing:
        expected[start:stop] = bytes(stop - start)
        assert f"{start}-{stop - 1}" in result.stderr
    assert len(missing) == 2
    assert sum(stop - start for start, stop in missing) < 8192
    assert (tmp_path / "out").read_bytes() == expected


def test_an_empty_file_arrives_in_a_mode_that_the_receiver_is_not_told(tmp_path):
    (tmp_path / "file").touch()
    mode = sets("frame.constellation=qam64", "link.code_rate=3/4")
    otfs("send", tmp_path / "file", "--samples", tmp_path / "tx.cf32", *mode)
    [summary] = reports("receive", tmp_path / "tx.cf32", "--out", tmp_path / "out")
    assert summary["good_blocks"] == 5 * summary["frames"]
    assert (tmp_path / "out").read_bytes() == b""


def test_samples_without_the_link_leave_the_output_alone(heard, tmp_path):
    heard[::-1].tofile(tmp_path / "rx.cf32")
    (tmp_path / "out").write_text("mine")
    result = otfs("receive", tmp_path / "rx.cf32", "--out", tmp_path / "out", status=1)
    assert "No frame of the link was found" in result.stderr
    assert (tmp_path / "out").read_text() == "mine"


def test_bad_input_is_refused_and_nothing_is_lost(heard, tmp_path):
    path, out = tmp_path / "rx.cf32", tmp_path / "tx.cf32"
    heard.tofile(path)
    assert "overwrite" in refusal("receive", path, "--out", path)
    assert "overwrite" in refusal("send", path, "--samples", path)
    assert "regular file" in refusal("send", tmp_path, "--samples", out)
    assert "link.code_rate" in refusal("send", path, "--samples", out, *sets("link.code_rate=5/6"))
    assert path.stat().st_size == heard.nbytes
    assert not out.exists()


def test_the_benchmark_decodes_what_it_times():
    [part] = reports("bench", "link", "--seconds", 0.01, "--rounds", 4)
    assert part["rows"]["receiver, EVA at 12 dB"]["decoded_percent"] > 80
    assert part["rows"]["receiver and radar"]["decoded_percent"] > 80
    assert part["rows"]["the same, integrating 32"]["decoded_percent"] > 80
    assert part["rows"]["receiver, searching"]["decoded_percent"] == 0
