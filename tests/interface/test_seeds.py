"""Whatever takes a seed takes a number, None or a NumPy Generator."""

import inspect

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs
from test_arguments import public_calls

from support.chance import seeded

FRAME = otfs.Frame(delay_bins=16, doppler_bins=16, prefix_len=4)
ONES = np.ones(FRAME.frame_len)
NOISY = {"targets": [], "snr_db": 0}


def output_of(*chain):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(*chain, sink)
    top.run()
    return sink.data()


def through(channel):
    return lambda **seed: output_of(blocks.vector_source_c(ONES), channel(FRAME, **NOISY, **seed))


DRAWS = {
    "make_grids": lambda **seed: otfs.make_grids(FRAME, **seed),
    "apply_channel": lambda **seed: otfs.apply_channel(FRAME, ONES, **NOISY, **seed),
    "fading_paths": lambda **seed: [path.phase_rad for path in otfs.fading_paths(FRAME, **seed)],
    "grid_source": lambda **seed: output_of(otfs.grid_source(FRAME, frames=1, **seed)),
    "channel": through(otfs.channel),
    "python_blocks.channel": through(otfs.python_blocks.channel),
    "reference.Scene": lambda **seed: otfs.reference.Scene(**NOISY, **seed).noise(8),
    "reference.make_grid": lambda **seed: otfs.reference.make_grid(FRAME, **seed),
}


def test_every_call_with_a_seed_is_tried():
    def takes_seed(call):
        return "seed" in inspect.signature(call).parameters

    assert {name for name, _, call in public_calls() if takes_seed(call)} == DRAWS.keys()


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_a_number_repeats_and_none_and_a_generator_do_not(draw):
    assert np.array_equal(draw(), draw(seed=0))
    assert not np.array_equal(draw(seed=None), draw(seed=None))
    rng = seeded(1)
    first, second = draw(seed=rng), draw(seed=rng)
    assert not np.array_equal(first, second)
    assert np.array_equal(first, draw(seed=seeded(1)))
    for wrong in (-1, 2**64, 2.5, "1", np.random.RandomState(1)):
        with pytest.raises(ValueError, match="seed"):
            draw(seed=wrong)
