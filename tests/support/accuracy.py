"""The accuracy that the project promises: each case measures figures, and gives their limits."""

import json
from typing import NamedTuple

import numpy as np
from gnuradio import otfs
from gnuradio.otfs import _native

from support.air import Echo, Link, noise
from support.chance import PFA_FACTOR, most_false_reports, seed, seeded, window_cells
from support.scoring import Score, Shot, frame_of, targets_of

PAPER = Link()
# Times the tests' frames, at which chance alone takes no figure past its limits.
FULL_SCALE = 5


class Figure(NamedTuple):
    name: str
    value: float
    low: float = -np.inf
    high: float = np.inf
    doubtful_above: float = np.inf

    @property
    def holds(self):
        return self.low <= self.value <= self.high

    @property
    def is_beyond_doubt(self):
        return self.holds and self.value <= self.doubtful_above


def sweep(
    draw, snrs_db, frames, number, *, link=PAPER, window=None, gate=1.0, crlb=True, **options
):
    """A Score for each SNR, over `frames` scenes from `draw(rng)`. The CRLB costs most."""
    rng = seeded(number)
    constellation = options.pop("constellation", "qpsk")
    window = window or otfs.Window(frame_of(link))
    receiver = _native.Receiver(window, **options)
    scores = {snr_db: Score(gate=gate, window=window) for snr_db in snrs_db}
    for _ in range(frames):
        shot = Shot(link, draw(rng), rng, constellation=constellation)
        bounds = shot.bounds() if crlb else np.zeros((len(shot.echoes), 2))
        for snr_db, score in scores.items():
            (report,) = receiver.run(shot.tx, shot.rx(snr_db), previous_tx=shot.previous_tx)
            found = json.loads(report)["targets"]
            score.add(shot.frame, shot.echoes, found, bounds * 10 ** (-snr_db / 20))
    return scores


def phasor(rng):
    return np.exp(2j * np.pi * rng.random())


def false_reports(name, score):
    """No more than the default Pfa gives, by a Poisson bound."""
    frames = len(score.hits)
    return Figure(
        f"{name}: false reports a frame",
        score.false_per_frame,
        high=most_false_reports(score.window, frames) / frames,
        doubtful_above=most_false_reports(score.window, frames, risk=0.02) / frames,
    )


def counts(name, score, least_detection=0.99):
    yield Figure(f"{name}: detection rate", score.detection, low=least_detection)
    yield false_reports(name, score)


def on_bound(name, score, limit=1.15):
    yield from counts(name, score)
    for axis, ratio in zip(("range", "velocity"), score.over_bound, strict=True):
        yield Figure(f"{name}: {axis} RMSE / √CRLB", ratio, high=limit)


def difference_limits(name, score):
    yield from counts(name, score)
    yield Figure(f"{name}: range RMSE (m)", score.rmse[0], high=2.0)
    yield Figure(f"{name}: velocity RMSE (m/s)", score.rmse[1], high=0.25)


def difference(scale):
    scores = sweep(
        lambda rng: PAPER.scatter(rng, 4), [0], 200 * scale, 1, crlb=False, estimator="difference"
    )
    yield from difference_limits("4 targets", scores[0])


def difference_on_the_emulator(scale):
    rng, frame = seeded(2), frame_of(PAPER)
    score = Score(window=otfs.Window(frame))
    receiver = otfs.Receiver(score.window, estimator="difference")
    for number in range(200 * scale):
        echoes, grids = PAPER.scatter(rng, 4), otfs.make_grids(frame, frames=3, seed=seed(number))
        targets, tx = targets_of(frame, echoes), otfs.modulate(frame, grids)
        rx = otfs.apply_channel(frame, tx, targets=targets, snr_db=0, seed=seed(number))
        score.add(frame, echoes, receiver.process(grids, rx)[1]["targets"])
    yield from difference_limits("4 targets", score)


def _on_the_rim(rng):
    """One echo under a bin away, and one within a bin of each other edge, corners included."""
    while True:
        inset = rng.random(4) * (rng.random(4) < 0.8)
        delays = [inset[0], 128 - inset[1], *rng.uniform(0, 128, 2)]
        dopplers = [*rng.uniform(-32, 32, 2), 32 - inset[2], inset[3] - 32]
        places = np.column_stack([delays, dopplers])
        if np.sum(np.abs(places - places[:, np.newaxis]).max(axis=2) < 2) == len(places):
            return [Echo(*place, phasor(rng)) for place in places]


def rim(scale):
    scores = sweep(_on_the_rim, [0], 100 * scale, 3, crlb=False, estimator="difference")
    yield from difference_limits("difference", scores[0])
    yield from on_bound("refined", sweep(_on_the_rim, [0], 60 * scale, 3)[0])


def paper_example(scale):
    frame = otfs.Frame(delay_bins=32, doppler_bins=32, prefix_len=32)
    places = [(14.29, 11.72), (7, 2), (3.37, 5.06), (11.12, 22.65 - 32)]
    bin_size = np.array([frame.range_bin_m, frame.velocity_bin_mps])
    for estimator in ("difference", "refined"):
        rng, score = seeded(4), Score(window=otfs.Window(frame, map="circular"))
        receiver = otfs.Receiver(score.window, estimator=estimator)
        for number in range(200 * scale):
            echoes = [Echo(*place, phasor(rng)) for place in places]
            grids, targets = otfs.make_grids(frame, seed=seed(number)), targets_of(frame, echoes)
            received = otfs.apply_channel(
                frame, grids, targets=targets, model="ideal", snr_db=0, seed=seed(number)
            )
            (report,) = receiver.process(grids, otfs.modulate(frame, received))
            score.add(frame, echoes, report["targets"])
        yield from counts(estimator, score)
        for axis, error in zip(("delay", "Doppler"), score.rmse / bin_size, strict=True):
            yield Figure(f"{estimator}: {axis} RMS error (bins)", error, high=0.12)


def false_alarm_rate(scale):
    """The CFAR alone. At 1e-4, 20% is 4.5 standard errors of its 500 false alarms a scale."""
    rng, window = seeded(5), otfs.Window(frame_of(PAPER))
    correlator = _native.Correlator(window)
    cases = [(method, pfa) for method in ("ca", "os") for pfa in (1e-3, 1e-4)]
    detectors = [_native.Cfar(window, method=method, pfa=pfa) for method, pfa in cases]
    sent = PAPER.modulate(PAPER.grids(rng, frames=8)).reshape(8, -1)
    levels, frames = (1e-6, 1.0, 1e4), 600 * scale
    over = np.zeros((len(levels), len(cases)))
    for index in range(frames):
        rx = noise(rng, PAPER.frame_len, snr_db=0)
        for row, level in zip(over, levels, strict=True):
            cells = correlator.correlate(sent[index % 8], level * rx)
            row += [np.count_nonzero(detector.exceeds(cells)) for detector in detectors]
    tested = frames * window_cells(window)
    for (method, pfa), rates in zip(cases, over.T / tested, strict=True):
        for level, rate in zip(levels, rates, strict=True):
            yield Figure(
                f"{method}, Pfa {pfa:g}, scale {level:g}: rate / Pfa", rate / pfa, 0.8, 1.2
            )


def false_report_rate(scale):
    """The default estimator, at a Pfa that gives 840 and 340 false reports a scale."""
    rng, window, pfa = seeded(22), otfs.Window(frame_of(PAPER)), 1e-4
    receiver = _native.Receiver(window, pfa=pfa)
    cases = {
        "noise alone": (0, 0, 50),
        "4 targets, +0 dB": (4, 0, 20),
        "4 targets, +20 dB": (4, 20, 20),
    }
    for name, (count, snr_db, scenes) in cases.items():
        score = Score()
        for _ in range(scenes * scale):
            shot = Shot(PAPER, PAPER.scatter(rng, count), rng)
            for _ in range(20):
                rx = shot.clean + noise(rng, PAPER.frame_len, snr_db=snr_db)
                (report,) = receiver.run(shot.tx, rx, previous_tx=shot.previous_tx)
                score.add(shot.frame, shot.echoes, json.loads(report)["targets"])
        ratio = score.false_per_frame / (pfa * window_cells(window))
        yield Figure(f"{name}: false report rate / Pfa", ratio, 1 / PFA_FACTOR, PFA_FACTOR)


def refined(scale):
    for count in (4, 6):
        snrs_db = (-25, -20, -10, 0, 10, 20, 30)
        scores = sweep(lambda rng, n=count: PAPER.scatter(rng, n), snrs_db, 120 * scale, count)
        yield from counts(f"{count} targets, -25 dB", scores.pop(-25), least_detection=0.85)
        for snr_db, score in scores.items():
            name = f"{count} targets, {snr_db:+} dB"
            yield from on_bound(name, score, limit=2.0 if snr_db == 30 else 1.15)
            for axis, ratio in zip(("range", "velocity"), score.stated_over_observed, strict=True):
                yield Figure(f"{name}: stated / observed {axis} deviation", ratio, 0.8, 1.2)


def weak_beside_strong(scale):
    """A third each: along delay, along Doppler, both 4 to 6 bins away, and anywhere."""

    def draw(rng):
        strong = Echo(rng.uniform(6, 122), rng.uniform(-26, 26), phasor(rng))
        step, kind = rng.uniform(4, 6) * rng.choice([-1, 1]), rng.integers(3)
        place = (strong.delay + step * (kind == 0), strong.doppler + step * (kind == 1))
        while max(abs(place[0] - strong.delay), abs(place[1] - strong.doppler)) < 4:
            place = (rng.uniform(0, 127), rng.uniform(-32, 31))
        return [strong, Echo(*place, phasor(rng) * 10 ** (-50 / 20))]

    score = sweep(draw, [35], 100 * scale, 7, crlb=False)[35]
    yield Figure("50 dB under: detection rate", np.mean(score.hits, axis=0)[1], low=0.95)
    yield false_reports("50 dB under", score)


def half_a_bin_apart(scale):
    """Each report must be nearer to its own target than to the other: within a quarter bin."""
    for number, axis in enumerate(("delay", "Doppler", "any direction")):

        def draw(rng, number=number):
            angle = [0, np.pi / 2, rng.uniform(0, np.pi)][number]
            first = Echo(rng.uniform(1, 126), rng.uniform(-31, 30), phasor(rng))
            delay, doppler = first.delay + np.cos(angle) / 2, first.doppler + np.sin(angle) / 2
            return [first, Echo(delay, doppler, phasor(rng))]

        score = sweep(draw, [0], 60 * scale, 8 + number, gate=0.25, crlb=False)[0]
        yield Figure(f"along {axis}: both found", np.all(score.hits, axis=1).mean(), low=0.9)


def single_target(scale):
    scores = sweep(lambda rng: PAPER.scatter(rng, 1), [0, 20, 40], 150 * scale, 11, crlb=False)
    for snr_db, score in scores.items():
        yield from counts(f"{snr_db:+} dB", score)


def same_range_or_velocity(scale):
    for number, axis in enumerate(("range", "velocity")):

        def draw(rng, number=number):
            row = rng.uniform(0, 20) + np.cumsum(rng.uniform(2, 10, 4))
            delays = np.full(4, rng.uniform(0, 127)) if number == 0 else row
            dopplers = row - 32 if number == 0 else np.full(4, rng.uniform(-32, 31))
            return [Echo(*place, phasor(rng)) for place in zip(delays, dopplers, strict=True)]

        for snr_db, score in sweep(draw, [0, 20], 80 * scale, 12 + number).items():
            yield from on_bound(f"4 at one {axis}, {snr_db:+} dB", score)


def beyond_the_grid(scale):
    frame = frame_of(PAPER)
    window = otfs.Window(
        frame, max_range_m=200 * frame.range_bin_m, max_speed_mps=52 * frame.velocity_bin_mps
    )

    def draw(rng):
        delay, speed = rng.uniform(-0.5, 0.5, 2) + np.array([192, 48])
        return [Echo(delay, speed * rng.choice([-1, 1]), phasor(rng))]

    for snr_db, score in sweep(draw, [0, 20], 250 * scale, 14, window=window).items():
        yield from on_bound(f"{snr_db:+} dB", score)


def _other_frame(title, name, number, link, constellation="qpsk"):
    def case(scale):
        options = {"link": link, "constellation": constellation}
        scores = sweep(lambda rng: link.scatter(rng, 4), [10], 60 * scale, number, **options)
        yield from on_bound(f"{name}, +10 dB", scores[10])

    case.__name__ = title
    return case


CASES = (
    difference,
    difference_on_the_emulator,
    rim,
    paper_example,
    false_alarm_rate,
    false_report_rate,
    refined,
    weak_beside_strong,
    half_a_bin_apart,
    single_target,
    same_range_or_velocity,
    beyond_the_grid,
    _other_frame("slot_prefix", "slot prefix", 15, Link(prefix="slot", prefix_len=32)),
    _other_frame("no_prefix", "no prefix", 16, Link(prefix_len=0)),
    _other_frame("odd_grid", "60 × 35", 17, Link(60, 35, "frame", 20)),
    _other_frame("bpsk", "BPSK", 18, PAPER, "bpsk"),
    _other_frame("qam16", "16-QAM", 19, PAPER, "qam16"),
    _other_frame("qam64", "64-QAM", 20, PAPER, "qam64"),
    _other_frame("pilot", "one pilot", 21, PAPER, "pilot"),
)
