"""GRC and the manual are written by hand, and must agree with the options' one definition."""

import inspect
import json
import re

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, gr, otfs
from gnuradio.otfs.api.options import OPTIONS, ReceiverOptions, by_keyword
from gnuradio.otfs.config import load
from gnuradio.otfs.evaluation.plan import CURVES, Settings, Tally
from gnuradio.otfs.evaluation.trial import Trials
from listing import ROOT

from support import flow
from support.air import Echo, Link
from support.chance import QUIET_PFA, seeded

WINDOW = otfs.Window(otfs.Frame())
STAGES = {"radar": None, "cfar": "cfar", "estimator": "estimator"}
each_option = pytest.mark.parametrize("option", OPTIONS, ids=lambda option: option.name)


@pytest.mark.parametrize("name", STAGES)
def test_grc_offers_each_option_with_its_default_and_limits(name):
    block = yaml.safe_load((ROOT / f"grc/otfs_{name}.block.yml").read_text())
    parameters = {parameter["id"]: parameter for parameter in block["parameters"]}
    options = by_keyword(STAGES[name])
    defaults = {keyword: option.default for keyword, option in options.items()}

    def accepts(**values):
        geometry = {"positions_m": (), "transmitter_m": ()}
        scope = {"otfs": otfs, "window": WINDOW, **geometry, **defaults, **values}
        return all(eval(rule.strip("${} "), scope) for rule in block["asserts"])

    for keyword, option in options.items():
        shown = parameters[keyword]
        assert (shown["default"] if option.choices else eval(shown["default"])) == option.default
        assert shown.get("options", []) == option.choices
        assert re.search(rf'{keyword}="?\${{{keyword}}}', block["templates"]["make"])
        if option.limits:
            low, high = option.limits
            verdicts = [accepts(**{keyword: value}) for value in (low - 1, low, high, high + 1)]
            assert verdicts == [False, True, True, False], keyword


@each_option
def test_the_manual_gives_the_default_and_the_limits(option):
    def rows(page, heading):
        text = (ROOT / "docs" / page).read_text().replace("−", "-").replace("e-6", "e-06")
        return text.split(f"# {heading}\n")[1].split("\n#")[0]

    row = re.search(rf"^\| `{option.name}` \| `?(.*)", rows("configuration.md", "[receiver]"), re.M)
    assert row[1].startswith(json.dumps("none" if option.default is None else option.default))
    assert all(f'`"{choice}"`' in row[0] for choice in option.choices)
    assert not option.limits or "from {:g} to {:g}".format(*option.limits) in row[0]
    assert f"`{option.name}`" in rows("blocks.md", "OTFS Radar")


@each_option
def test_each_option_reaches_python_and_the_config_with_its_limits(option):
    for kind in (otfs.radar, otfs.Receiver):
        assert inspect.signature(kind).parameters[option.name].default == option.default
    assert load().receiver.keywords()[option.name] == option.default
    wrong = option.limits[1] + 1 if option.limits else "other"
    for make in (otfs.radar, otfs.Receiver):
        with pytest.raises(ValueError, match=option.name):
            make(WINDOW, **{option.name: wrong})
    with pytest.raises(ValueError, match=option.name):
        load(None, [f"receiver.{option.name}={wrong}"])


def test_evaluate_cancels_clutter_when_asked():
    frame = otfs.Frame(delay_bins=32, doppler_bins=32, prefix_len=32)
    plain, cancelled = (
        Trials(Settings(frame=frame, snrs_db=(0.0,), receiver=ReceiverOptions(clutter_bins=bins)))
        .run(0)
        .reports[:, 0]
        for bins in (0, 8)
    )
    refined = [curve.estimator == "refined" for curve in CURVES]
    assert cancelled[refined, Tally._fields.index("found")].sum() > 0
    assert not np.array_equal(plain, cancelled)


class near_cfar(otfs.python_blocks.FrameBlock):
    """A user's own detector, which ignores all beyond 30 delay bins."""

    def __init__(self):
        super().__init__("near_cfar", [WINDOW.rows * WINDOW.cols], WINDOW.rows * WINDOW.cols)

    def process(self, cells):
        peaks = otfs.reference.detect(WINDOW, cells, pfa=QUIET_PFA)
        peaks = [peak for peak in peaks if WINDOW.first_delay_bin + peak[1] < 30]
        places = [row * WINDOW.cols + col for row, col, _ in peaks]
        found = pmt.to_pmt({"pfa": QUIET_PFA})
        found = pmt.dict_add(found, pmt.intern("cells"), pmt.init_s32vector(len(peaks), places))
        noise = pmt.init_f32vector(len(peaks), [power for *_, power in peaks])
        self.tag_frame("otfs_detections", pmt.dict_add(found, pmt.intern("noise"), noise))
        return cells


@pytest.mark.parametrize("kind", [otfs, otfs.python_blocks], ids=["c++", "python"])
@pytest.mark.parametrize("detections_only", [False, True])
def test_a_users_own_cfar_suppresses_a_target(kind, detections_only):
    link, rng, places = Link(), seeded(1), [(14.3, -11.4), (60.2, 7.3)]
    sent = link.grids(rng, frames=1)
    echo = link.demodulate(link.receive(link.modulate(sent), [Echo(*place) for place in places]))
    echo = echo + 0.5 * (rng.standard_normal(echo.shape) + 1j * rng.standard_normal(echo.shape))

    top, detector, sink = gr.top_block(), near_cfar(), blocks.vector_sink_b()
    estimator = kind.estimator(WINDOW, detections_only=detections_only)
    top.connect(flow.source(otfs.correlate(WINDOW, sent, echo)), detector, estimator, sink)
    for port, grid in ((1, sent), (2, echo)):
        top.connect(flow.source(grid), (estimator, port))
    flow.run_to_end(top)
    expected = places[:1] if detections_only else places
    assert flow.places(flow.reports(sink)[0]) == pytest.approx(np.array(expected), abs=0.05)
