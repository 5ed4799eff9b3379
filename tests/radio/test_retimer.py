"""The kernels under the synchroniser, against sums of tones, which are known at any instant."""

import numpy as np
import pytest
from gnuradio.otfs import _native

from support.air import noise
from support.chance import seeded


def tones(time, *, band=0.3125):
    rng = seeded(1)
    cycles, gains = rng.uniform(-band, band, 40), noise(rng, 40, snr_db=16)
    return np.exp(2j * np.pi * np.outer(time, cycles)) @ gains


def retimed(samples, count, position, cycles):
    out = np.empty(count, np.complex64)
    _native.Retimer(8, 9.0).run(samples, out, position, cycles)
    return out


@pytest.mark.parametrize("drift", [0, 25e-6, -25e-6])
@pytest.mark.parametrize("start", [20, 20.37, 20.9999])
def test_it_reads_between_samples_and_takes_out_the_carrier(start, drift):
    time = np.arange(5000)
    samples = tones(time) * np.exp(2j * np.pi * (0.3 + 0.03 * time))
    out = retimed(samples, 4901, (start, 1 + drift), (0.3, 0.03))
    truth = tones(start + (1 + drift) * np.arange(4901))
    assert np.mean(np.abs(out - truth) ** 2) < 1e-7 * np.mean(np.abs(truth) ** 2)


@pytest.mark.parametrize("step", [0.999, 1.001])
@pytest.mark.parametrize("start", [-3000.5, -1000, 0, 50, 1e12])
def test_outside_the_input_there_are_zeros(start, step):
    out = retimed(np.ones(100), 4000, (start, step), (0, 0))
    positions = start + step * np.arange(4000)
    assert not out[(positions < -9) | (positions > 108)].any()
    assert out[(positions > 8) & (positions < 91)] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("position", "cycles"), [((0, 2), (0, 0)), ((0, 1), (np.nan, 0))])
def test_a_wild_ramp_is_refused(position, cycles):
    with pytest.raises(ValueError, match="must"):
        retimed(np.ones(100), 10, position, cycles)


def test_segments_are_direct_sums():
    reference, received = noise(seeded(1), 3500, snr_db=0), noise(seeded(2), 3504, snr_db=0)
    truth = [
        [
            np.vdot(reference[at:][:1500], received[at + lag :][: 3500 - at][:1500])
            for lag in range(5)
        ]
        for at in (0, 1500, 3000)
    ]
    found = _native.correlate_segments(reference, received, 1500, 5)
    assert found == pytest.approx(np.array(truth), abs=1e-3)
