import re

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs
from listing import ROOT

from support import flow
from support.air import Echo, Link
from support.chance import seeded


def test_the_architecture_pages_estimator_finds_a_target():
    names = {}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)[1],
        names,
    )
    link, window = Link(), otfs.Window(otfs.Frame())
    grid = link.grids(seeded(1), frames=1)
    echo = link.demodulate(link.receive(link.modulate(grid), [Echo(14.45, -11.55)]))

    top, estimator, sink = (
        gr.top_block(),
        names["parabola_estimator"](window),
        blocks.vector_sink_b(),
    )
    top.connect(flow.source(otfs.correlate(window, grid, echo)), otfs.cfar(window), estimator, sink)
    flow.run_to_end(top)
    assert flow.places(flow.reports(sink)[0]) == pytest.approx(np.array([[14.45, -11.55]]), abs=0.2)
