import contextlib
import datetime
import json
import os
import resource
import shutil
import subprocess
import sys
import types
from pathlib import Path

import numpy as np
import pmt
import pytest
import sigmf
from gnuradio import blocks, gr
from gnuradio import otfs as module
from gnuradio.otfs.config import load
from gnuradio.otfs.recording import metadata, writer
from gnuradio.otfs.recording.pairing import open_recording, pair_files, pair_recording
from hypothesis import given, settings
from hypothesis import strategies as st

from support.air import Echo, Link
from support.chance import seeded
from support.command import TIMEOUT_S, otfs, parse, refusal, reports, running, sets

SAMPLES = Path(__file__).parent / "samples"
SMALL = sets("frame.delay_bins=32", "frame.doppler_bins=32")


def assert_same(replayed, live):
    """Equal but for rounding."""
    assert [(r["frame"], r["time_s"]) for r in replayed] == [
        (r["frame"], r["time_s"]) for r in live
    ]
    for new, old in zip(replayed, live, strict=True):
        assert new.keys() >= old.keys()
        for target, was in zip(new["targets"], old["targets"], strict=True):
            assert {key: target[key] for key in was} == pytest.approx(was, abs=0.01)


def validated(name):
    """Both directions, as the sigmf library reads them."""
    files = [sigmf.sigmffile.fromfile(f"{name}-{each}.sigmf-meta") for each in ("tx", "rx")]
    for file in files:
        file.validate()
    return files


@pytest.mark.parametrize(
    "overrides",
    [
        ["receiver.pfa=1e-4", "scene.snr_db=20"],
        ["scene.channel=ideal", "receiver.estimator=difference"],
        [
            *("frame.oversampling=2", "impairments.latency_samples=157.3"),
            *(
                "impairments.leakage_db=20",
                "receiver.offset_samples=auto",
                "receiver.clutter_bins=4",
            ),
        ],
    ],
)
def test_a_replay_gives_the_live_reports(tmp_path, overrides):
    name = tmp_path / "run.1"
    live = reports("simulate", "--frames", 20, "--record", name, *sets(*overrides))
    assert len(live) == 20
    assert_same(reports("process", name), live)
    assert [file.sample_count for file in validated(name)] == [20 * 8320] * 2


def test_the_stored_recording_gives_the_stored_reports():
    stored = parse((SAMPLES / "reports.jsonl").read_text())
    replayed = reports("process", SAMPLES / "recording")
    assert [report["frame"] for report in replayed] == [report["frame"] for report in stored]
    for new, old in zip(replayed, stored, strict=True):
        assert new.keys() >= old.keys()
        assert new["time_s"] == pytest.approx(old["time_s"])
        for target, was in zip(new["targets"], old["targets"], strict=True):
            assert target.keys() >= was.keys()
            assert abs(target["range_m"] - was["range_m"]) < 2 * was["range_std_m"]
            assert abs(target["velocity_mps"] - was["velocity_mps"]) < 2 * was["velocity_std_mps"]


def test_a_replay_takes_overrides_but_keeps_its_frame_and_alignment():
    name = SAMPLES / "recording"
    flags = ("--tx", f"{name}-tx", "--rx", f"{name}-rx.sigmf-data")
    first, *_ = reports(
        "process", *flags, *sets("receiver.estimator=integer", "receiver.offset_samples=3")
    )
    assert [target["delay_bins"] for target in first["targets"]] == [pytest.approx(3, abs=0.5)]
    assert first["targets"][0]["doppler_bins"] == 2
    assert "frame.prefix_len" in refusal("process", name, *sets("frame.prefix_len=0"))
    assert "no recording" in refusal("process", SAMPLES / "missing")


def test_the_recorder_keeps_gaps_and_fractional_offsets(tmp_path):
    link, rng = Link(32, 32, "frame", 32), seeded(3)
    frame = module.Frame(**vars(link))
    numbers, offsets = [2, 3, 4, 9, 10, 11], [0.25, 0.25, 0.25, 0.25, -0.4, -0.4]
    grids = link.grids(rng, frames=12)
    rx = [
        link.receive(link.modulate(grids), [Echo(7.3, 4.6)], snr_db=10, rng=rng, latency=offset)
        .reshape(12, -1)[number]
        for number, offset in zip(numbers, offsets, strict=True)
    ]  # fmt: skip
    tags = [
        gr.python_to_tag({"offset": i * frame.frame_len, "key": pmt.intern(key), "value": value})
        for i, key, value in [
            (0, "otfs_frame", pmt.from_uint64(2)),
            (3, "otfs_frame", pmt.from_uint64(9)),
            *((i, "otfs_offset", pmt.from_double(each)) for i, each in enumerate(offsets)),
        ]
    ]
    top = gr.top_block()
    recorder = module.recorder(frame, name=tmp_path / "gaps", settings={"receiver": {"pfa": 1e-9}})
    top.connect(blocks.vector_source_c(grids[numbers].ravel()), (recorder, 0))
    top.connect(blocks.vector_source_c(np.concatenate(rx), tags=tags), (recorder, 1))
    top.run(700)

    sent, received = validated(tmp_path / "gaps")
    np.testing.assert_allclose(sent.read_samples(), link.modulate(grids[numbers]), atol=1e-5)
    np.testing.assert_array_equal(received.read_samples(), np.concatenate(rx))
    found = reports("process", tmp_path / "gaps")
    assert [report["frame"] for report in found] == numbers
    delays = [target["delay_bins"] for report in found for target in report["targets"]]
    assert delays == pytest.approx([7.3] * 6, abs=0.03)


@pytest.mark.parametrize(
    ("waits_s", "first_sample_s"), [([0.5, 0.2, 0.001, 0.3], 1002.001), ([-5, -5], 1000)]
)
def test_the_datetime_is_the_first_samples(tmp_path, monkeypatch, waits_s, first_sample_s):
    """Sampling starts at 1002 s, and each frame waits in buffers or comes early, as simulated."""
    frame, now_s = module.Frame(), 1000
    monkeypatch.setattr(writer, "time", types.SimpleNamespace(time=lambda: now_s))
    recording = writer.Writer(frame, name=tmp_path / "run", overwrite=False, settings={})
    samples = np.ones(frame.frame_len, np.complex64)
    for index, wait_s in enumerate(waits_s):
        now_s = 1002 + (index + 1) * frame.duration_s + wait_s
        recording.append(samples, samples, number=40 + index, offset_samples=0)
    for file in validated(tmp_path / "run"):
        stated = datetime.datetime.fromisoformat(file.get_captures()[0]["core:datetime"])
        assert stated.timestamp() == pytest.approx(first_sample_s, abs=1e-5)


def test_a_recording_is_replaced_only_when_asked(tmp_path):
    command = ("simulate", *SMALL, "--record", tmp_path / "run")
    otfs(*command, "--frames", 3)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "exists" in refusal(*command)
    refusal(*command, "--overwrite", *sets("receiver.pfa=7"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    otfs(*command, "--frames", 2, "--overwrite")
    assert [file.sample_count for file in validated(tmp_path / "run")] == [2 * (1024 + 128)] * 2


def test_a_killed_recording_opens_up_to_its_last_whole_frame(tmp_path):
    name = tmp_path / "run"
    with running("simulate", "--json", "--frames", 0, "--record", name, *SMALL) as process:
        live = []
        while len(live) < 5 or not (tmp_path / "run-rx.sigmf-data").exists():
            live.append(json.loads(process.stdout.readline()))
        while (tmp_path / "run-rx.sigmf-data").stat().st_size < 5 * 1152 * 8:
            process.stdout.readline()
    validated(name)
    os.truncate(tmp_path / "run-rx.sigmf-data", 5 * 1152 * 8 - 3)
    assert_same(reports("process", name), live[:4])


def test_a_full_disk_ends_the_run_and_keeps_the_whole_frames(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**23, 2**23))

    name = tmp_path / "run"
    command = ("simulate", "--json", "--frames", 0, "--record", name)
    result = otfs(*command, preexec_fn=limit_files, status=1)
    frames = 2**23 // (8320 * 8)
    assert f"stopped after {frames} frames" in result.stderr
    assert parse(result.stdout)
    assert [file.sample_count for file in validated(name)] == [frames * 8320] * 2
    assert len(reports("process", name)) == frames


def test_a_missing_library_says_how_to_get_it(tmp_path):
    hide = (
        "import sys; sys.modules['sigmf'] = None; from gnuradio.otfs.cli.main import main; main()"
    )
    command = [sys.executable, "-c", hide, "simulate", "--record", tmp_path / "run"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
    assert (result.returncode, "pip install sigmf" in result.stderr) == (1, True)


def test_a_later_format_is_refused(tmp_path):
    document = json.loads((SAMPLES / "recording-rx.sigmf-meta").read_text())
    document["global"]["otfs:format"] = 2
    (path := tmp_path / "later.sigmf-meta").write_text(json.dumps(document))
    with pytest.raises(ValueError, match="newer gr-otfs"):
        metadata.read(path)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.integers(0, 2000) | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(), inner, max_size=2),
    max_leaves=3,
)
OTHER_KEYS = ["core:dataset", "core:header_bytes", "core:trailing_bytes"]


def slots(node):
    """Every place in a JSON document that holds a value, or could."""
    if isinstance(node, dict | list):
        for key in [*node, *OTHER_KEYS] if isinstance(node, dict) else range(len(node)):
            yield node, key
        for child in node.values() if isinstance(node, dict) else node:
            yield from slots(child)


def read_both_ways(name):
    """The frames of a recording, as ours and as another tool's; each is whole or refused."""
    frame = load(recorded=metadata.read(SAMPLES / "recording-tx.sigmf-meta").settings).frame
    paths = Path(f"{name}-tx"), Path(f"{name}-rx")

    def as_ours():
        tx, rx = open_recording(str(name))
        return pair_recording(load(recorded=rx.settings).frame, tx, rx)

    for pair in (as_ours, lambda: pair_files(frame, *paths, sample_format=None, offset_samples=0)):
        with contextlib.suppress(ValueError):
            pairing = pair()
            for stretch in pairing.stretches:
                assert 0 < stretch.frames < 100
                pairing.rx.read(stretch.rx_start, np.empty(frame.frame_len, np.complex64))


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    return shutil.copytree(SAMPLES, tmp_path_factory.mktemp("fuzz") / "samples") / "recording"


@settings(max_examples=400)
@given(data=st.data(), values=st.lists(JSON, min_size=1, max_size=2))
def test_any_metadata_is_read_or_refused(copy, data, values):
    document = json.loads((SAMPLES / "recording-rx.sigmf-meta").read_text())
    for value in values:
        node, key = data.draw(st.sampled_from(list(slots(document))))
        node[key] = value
    Path(f"{copy}-rx.sigmf-meta").write_text(json.dumps(document))
    read_both_ways(copy)


@given(start=st.integers(0, 2000), length=st.integers(0, 2000), patch=st.binary(max_size=6))
def test_any_damaged_metadata_is_read_or_refused(copy, start, length, patch):
    content = bytearray((SAMPLES / "recording-rx.sigmf-meta").read_bytes())
    content[start : start + length] = patch
    Path(f"{copy}-rx.sigmf-meta").write_bytes(content)
    read_both_ways(copy)
