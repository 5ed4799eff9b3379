"""Files from other programs' writers give back the samples that went in, or a cause."""

import contextlib
import pickle
import struct
import tracemalloc

import numpy as np
import pmt
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf
from gnuradio import blocks, gr
from gnuradio.otfs.recording.opening import open_signal
from gnuradio.otfs.recording.resampling import Looped, Resampled
from gnuradio.otfs.sync.streams import SampleQueue
from hypothesis import given, settings
from hypothesis import strategies as st

from support.chance import seeded

COUNT = 3000
PAIRS = seeded(1).normal(0, 0.15, (2, COUNT, 2)).clip(-0.9, 0.9).astype(np.float32)
IQ = PAIRS[0]
X, Y = PAIRS.view(np.complex64)[..., 0]
BOTH = np.stack([Y, X], axis=1)
IQ16 = np.round(IQ * 2**15).astype("<i2")
IQ8 = np.round(IQ * 2**7).astype("i1")
IQU8 = np.round(IQ * 2**7 + 128).astype("u1")


def raw(array):
    return array.tofile


def npy(array):
    def write(path):
        with path.open("wb") as file:
            np.save(file, array)

    return write


def mat(variables, **keywords):
    return lambda path: scipy.io.savemat(str(path), variables, appendmat=False, **keywords)


def wav(array):
    return lambda path: scipy.io.wavfile.write(path, 5_000_000, array)


def content(data):
    return lambda path: path.write_bytes(data)


def edited(write, edit):
    return lambda path: (write(path), path.write_bytes(edit(path.read_bytes())))


def wav_sink(subformat):
    def write(path):
        top = gr.top_block()
        sink = blocks.wavfile_sink(str(path), 2, 5_000_000, blocks.FORMAT_WAV, subformat, False)
        for port, values in enumerate(IQ.T):
            top.connect(blocks.vector_source_f(values), (sink, port))
        top.run()
        sink.close()

    return write


def meta_sink(values, *, tags=(), vlen=1):
    source, kind, is_complex = {
        "c": (blocks.vector_source_c, blocks.GR_FILE_FLOAT, True),
        "f": (blocks.vector_source_f, blocks.GR_FILE_FLOAT, False),
        "i": (blocks.vector_source_s, blocks.GR_FILE_SHORT, True),
    }[values.dtype.kind]

    def write(path):
        top, size = gr.top_block(), values.itemsize * vlen
        sink = blocks.file_meta_sink(size, str(path), 5e6, 1, kind, is_complex, 700)
        top.connect(source(values.ravel().tolist(), False, vlen, tags), sink)
        top.run()
        sink.close()

    return write


def sigmf_pair(array, channels):
    def write(path):
        array.tofile(data := path.with_suffix(".sigmf-data"))
        info = {"core:datatype": "cf32_le", "core:num_channels": channels}
        sigmf.SigMFFile(data_file=str(data), global_info=info).tofile(path.with_suffix(""))
        data.rename(path)

    return write


def opened(folder, source, write, **keywords):
    write(folder / source.partition(":")[0])
    return open_signal(folder / source, **keywords)


def read(samples, start=0, count=COUNT):
    return samples.read(start, np.full(count, 9, np.complex64))


READABLE = [
    ("a.CF64", raw(X.astype("<c16")), 0),
    ("a.SC16", raw(IQ16), 2**-15),
    ("a.cu8", raw(IQU8), 2**-7),
    ("a.dat:ci8", raw(IQ8), 2**-7),
    ("a.dat:1/2", raw(BOTH), 0),
    ("a.dat:ci16:0/2", raw(np.hstack([IQ16, IQ16[::-1]])), 2**-15),
    ("a.NPY", npy(X), 0),
    ("big-endian.npy", npy(X.astype(">c16")), 0),
    ("columns.npy", npy(IQ16), 2**-15),
    ("rows.npy", npy(IQ.T.copy()), 0),
    ("fortran.npy", npy(np.asfortranarray(IQ)), 0),
    ("fields.npy", npy(IQ16.view([("re", "<i2"), ("im", "<i2")])), 2**-15),
    ("columns.npy:1", npy(BOTH), 0),
    ("rows.npy:1", npy(BOTH.T.copy()), 0),
    ("npy.cf32", npy(X), 0),
    ("a.MAT", mat({"note": "text", "gain": 3, "x": X}), 0),
    ("a.mat:rx", mat({"tx": Y, "rx": X.astype(complex)}, oned_as="column"), 0),
    ("a.mat:both:1", mat({"tx": Y, "both": BOTH}), 0),
    ("columns.mat", mat({"x": IQ16}), 2**-15),
    ("v7.mat:both:1", mat({"tx": Y, "both": BOTH.T}, do_compression=True), 0),
    ("v7-columns.mat", mat({"x": IQ16}, do_compression=True), 2**-15),
    ("v4.mat", mat({"x": X}, format="4"), 0),
    ("a.WAV", wav(IQ), 0),
    ("8.wav", wav(IQU8), 2**-7),
    ("four.wav:1", wav(BOTH.view(np.float32)), 0),
    ("killed.wav", edited(wav(IQ16), lambda b: b[:40] + bytes(4) + b[44:]), 2**-15),
    ("tagged.wav", edited(wav(IQ16), lambda b: b + b"LIST\4\0\0\0INFO"), 2**-15),
    ("16.wav", wav_sink(blocks.FORMAT_PCM_16), 2**-13),
    ("24.wav", wav_sink(blocks.FORMAT_PCM_24), 2**-21),
    ("float.wav", wav_sink(blocks.FORMAT_FLOAT), 0),
    ("meta.dat", meta_sink(X), 0),
    ("meta.cf32:1", meta_sink(BOTH, vlen=2), 0),
    ("shorts.dat", meta_sink(IQ16, vlen=2), 2**-15),
    ("a.SIGMF-DATA:1", sigmf_pair(BOTH, 2), 0),
]


@pytest.mark.parametrize(("source", "write", "error"), READABLE, ids=[r[0] for r in READABLE])
def test_the_samples_come_back(tmp_path, source, write, error):
    signal = opened(tmp_path, source, write)
    assert (signal.samples.spans(), signal.notes) == ([range(COUNT)], [])
    np.testing.assert_allclose(read(signal.samples, -5, COUNT + 9), np.pad(X, (5, 4)), atol=error)
    np.testing.assert_allclose(read(signal.samples, 1234, 800), X[1234:2034], atol=error)


REFUSED = [
    *((f"empty{suffix}", content(b""), "is empty") for suffix in (".npy", ".mat", ".wav", ".cu8")),
    ("raw.npy", raw(X), "not a NumPy"),
    ("raw.mat", raw(X), "no MATLAB file"),
    ("raw.wav", raw(X), "not a WAV"),
    ("ints.cf32", raw(IQ16), "not cf32"),
    ("weak-ints.dat", raw(IQ16 // 100), "not cf32"),
    ("bytes.dat", raw(IQU8), "not cf32"),
    ("doubles.dat", raw(X.astype(complex) / 3), "not cf32"),
    ("floats.ci16", raw(X), "holds cf32"),
    ("floats.cf64", raw(X), "holds cf32"),
    ("swapped.cf32", raw(X.astype(">c8")), "big-endian"),
    ("a.cf32:1", raw(BOTH), "FILE:1/2"),
    ("a.cf32:0/0", raw(BOTH), "1 to 256 channels"),
    ("a.cf32:rx", raw(X), "none of the formats"),
    ("cut.npy", edited(npy(X), lambda b: b[:-9]), "cut short"),
    ("real.npy", npy(X.real), "is real"),
    ("two.npy", npy(BOTH), "2 channels.*two.npy:0"),
    ("two.npy:2", npy(BOTH), "no channel 2"),
    ("cube.npy", npy(X.reshape(10, 10, 30)), "shape"),
    ("none.npy", npy(X[:0]), "empty"),
    ("text.npy", npy(np.array(["a"])), "not samples"),
    ("objects.npy", npy(np.array([{}, X], object)), "pickled"),
    ("pickle.npy", content(pickle.dumps(X)), "not a NumPy"),
    ("header.npy", content(b"\x93NUMPY\2\0\xff\xff\xff\xff" + bytes(99)), "header"),
    ("huge.npy", edited(npy(X), lambda b: b.replace(b",), }       ", b"0000000,), }")), "cut"),
    ("a.npz", lambda path: np.savez(path, x=X), "archive"),
    ("two.mat", mat({"tx": Y, "rx": X}), "'tx', 'rx'.*two.mat:tx"),
    ("a.mat:z", mat({"x": X}), "no numeric array 'z', only 'x'"),
    ("struct.mat", mat({"s": {"x": X}}), "Structs"),
    ("real.mat", mat({"x": X.real}), "is real"),
    ("cut.mat", edited(mat({"x": X}), lambda b: b[:-99]), "cut short"),
    ("cut-v7.mat", edited(mat({"x": X}, do_compression=True), lambda b: b[:-99]), "cut short"),
    ("type.mat", edited(mat({"fs": 1.0, "x": X}), lambda b: b[:176] + b"w" + b[177:]), "damaged"),
    ("v73.mat", content(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"), "v7.3.*-v7"),
    ("mono.wav", wav(IQ16[:, 0]), "two WAV channels"),
    ("cut.wav", edited(wav(IQ16), lambda b: b[:30]), "header"),
    ("ulaw.wav", edited(wav(IQU8), lambda b: b[:20] + b"\7" + b[21:]), "MULAW"),
    ("real.dat", meta_sink(X.real), "are real"),
    ("shifted.dat", edited(meta_sink(X), lambda b: b[:500] + b[900:]), "header at byte"),
    ("two.sigmf-data", sigmf_pair(BOTH, 2), "2 channels"),
]  # fmt: skip


@pytest.mark.parametrize(("source", "write", "cause"), REFUSED, ids=[r[0] for r in REFUSED])
def test_a_refusal_names_the_file_and_the_cause(tmp_path, source, write, cause):
    with pytest.raises(ValueError, match=f"{source.partition(':')[0]}.*{cause}"):
        opened(tmp_path, source, write)


@pytest.mark.parametrize("scale", [1e-30, 1e-12, 1, 3e4, 1e20])
def test_floats_of_any_scale_are_taken_for_floats(tmp_path, scale):
    assert opened(tmp_path, "a.dat", raw(X * np.float32(scale))).length == COUNT


@pytest.mark.parametrize(
    ("name", "values", "format_first"),
    [("a.cf32", X, False), ("a.cf32", X, True), ("a.cf32", IQ16, False), ("a.ci8", IQ16, True)],
)
def test_a_given_format_against_the_extension(tmp_path, name, values, format_first):
    signal = opened(tmp_path, name, raw(values), sample_format="ci16", format_first=format_first)
    np.testing.assert_allclose(read(signal.samples), X, atol=2**-15)


def test_a_colon_may_be_part_of_a_name(tmp_path):
    BOTH.tofile(path := tmp_path / "12:30")
    assert (open_signal(path).length, open_signal(f"{path}:1/2").length) == (2 * COUNT, COUNT)


@pytest.mark.parametrize("write", [wav(IQ), meta_sink(X), mat({"x": X, "Fs": 5e6})])
def test_a_stated_rate(tmp_path, write):
    assert opened(tmp_path, "a", write).sample_rate_hz == 5e6


@pytest.mark.parametrize("write", [wav(IQ), meta_sink(X)])
def test_a_cut_capture_is_read_as_far_as_it_goes(tmp_path, write):
    signal = opened(tmp_path, "a", edited(write, lambda b: b[:-803]))
    assert "cut short" in signal.notes[0]
    np.testing.assert_array_equal(read(signal.samples, 0, signal.length), X[:-101])


def test_a_killed_meta_sink_leaves_its_last_size_at_zero(tmp_path):
    def unfinished(data):
        at = data.rindex(b"bytes\x0b" + struct.pack(">Q", 200 * 8)) + 6
        return data[:at] + bytes(8) + data[at + 8 :]

    signal = opened(tmp_path, "a", edited(meta_sink(X), unfinished))
    np.testing.assert_array_equal(read(signal.samples), X)


def test_an_overflow_in_a_meta_sinks_file_is_a_gap(tmp_path):
    def tag(offset, key, value):
        return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value})

    def time_tag(offset, position):
        time = pmt.make_tuple(pmt.from_uint64(1_800_000_000), pmt.from_double(position / 5e6))
        return tag(offset, "rx_time", time)

    tags = [time_tag(0, 0), tag(0, "rx_freq", pmt.from_double(2.4e9)), time_tag(1000, 1250)]
    signal = opened(tmp_path, "a", meta_sink(X, tags=tags))
    assert signal.samples.spans() == [range(1000), range(1250, COUNT + 250)]
    assert signal.frequency_hz == 2.4e9
    np.testing.assert_array_equal(read(signal.samples, 1250, 2000), X[1000:])


def noisy_v7(array):
    return mat({"x": seeded(2).random(array.shape, array.dtype)}, do_compression=True)


@pytest.mark.parametrize("writer", [npy, wav, lambda array: mat({"x": array}), noisy_v7])
def test_a_file_is_not_loaded(tmp_path, writer):
    writer(np.zeros((1 << 20, 2), np.float32))(path := tmp_path / "8-megabytes")
    tracemalloc.start()
    read(open_signal(path).samples, 500_000)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1 << 20


@pytest.fixture(scope="module")
def whole_files(tmp_path_factory):
    path = tmp_path_factory.mktemp("damaged") / "file"
    writers = [npy(X), wav(IQ16), meta_sink(X), mat({"x": X, "fs": 5e6})]
    writers.append(mat({"x": X, "fs": 5e6}, do_compression=True))
    return path, [(write(path), path.read_bytes())[1] for write in writers]


@settings(max_examples=300)
@given(
    kind=st.integers(0, 4), at=st.integers(0, 200), patch=st.binary(max_size=4), cut=st.booleans()
)
def test_any_damaged_header_is_read_or_refused(whole_files, kind, at, patch, cut):
    path, contents = whole_files
    data = contents[kind]
    path.write_bytes(data[:at] + patch + (b"" if cut else data[at + len(patch) :]))
    with contextlib.suppress(ValueError):
        signal = open_signal(path)
        assert len(read(signal.samples, signal.length - COUNT)) == COUNT


@pytest.mark.parametrize("step", [0.8, 1.00002, 1.2288, np.pi, 20])
def test_resampled_tones_match_their_formula_and_others_do_not_alias(step):
    def tones(positions, cycles):
        return np.exp(2j * np.pi * np.outer(positions, cycles)).sum(axis=1).astype(np.complex64)

    kept = np.array([-0.4999 if step > 1.1 else -0.47, 0.013, 0.31]) / max(step, 1)
    stopped = [0.55 / step] * (step > 1.1)
    source = SampleQueue(tones(np.arange(round(12_000 * step)), [*kept, *stopped]))
    resampled = Resampled(source, step=step)
    assert resampled.spans() == [range(12_000)]
    expected = tones(np.arange(200, 11_200) * step, kept)
    np.testing.assert_allclose(read(resampled, 200, 11_000), expected, atol=1e-4)


def test_resampling_keeps_nan_in_its_place():
    samples = X.copy()
    samples[1000] = np.nan
    result = read(Resampled(SampleQueue(samples), step=2), 0, 1500)
    assert np.flatnonzero(np.isnan(result)).tolist() == [500]


@given(period=st.integers(1, 40), start=st.integers(-99, 99), count=st.integers(0, 200))
def test_a_loop(period, start, count):
    looped = Looped(SampleQueue(X[:period]), length=500)
    expected = X[np.arange(start, start + count) % period]
    np.testing.assert_array_equal(read(looped, start, count), expected)
