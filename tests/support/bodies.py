"""People, cars, drones and trees, written apart from the project to give tests their own truth.

Every scatterer follows its true range r(t), in delay and in phase, within each frame:

    y[n] = sum_i a_i s(n - 2 r_i(t) fs / c) e^(-j4π r_i(t) / λ) + w[n]

    walker = Walker(25, 1.2, gain_db=-5)
    scene = Scene(LAB, [walker, Point(0, gain_db=45)], snr_db=0, seed=1)
    for index in range(LAB.frames_in(10.0)):
        grid, sent, received = scene.frame(index)      # any frame, in any order
        range_m, velocity_mps = walker.truth(LAB.middle_s(index))

Velocity is positive when approaching, and `gain_db` is the power of a body's scatterers together.
`otfs.Frame(**LAB.keywords)` is the project's frame. Samples are at the frame's rate.
"""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from support.air import Link

LIGHT_MPS = 299792458.0
TAU = 2 * np.pi


@dataclass(frozen=True)
class Radar:
    """A frame in physical units. Oversampling makes its pulse a raised cosine, not a sinc."""

    link: Link
    subcarrier_spacing_hz: float
    carrier_hz: float
    oversampling: int = 1

    @property
    def keywords(self):
        return {**vars(self.link), **{k: v for k, v in vars(self).items() if k != "link"}}

    @property
    def rate_hz(self):
        return self.link.delay_bins * self.subcarrier_spacing_hz

    @property
    def wavelength_m(self):
        return LIGHT_MPS / self.carrier_hz

    @property
    def duration_s(self):
        return self.link.frame_len / self.rate_hz

    def frames_in(self, seconds):
        return int(seconds / self.duration_s)

    def middle_s(self, index):
        return (index + 0.5) * self.duration_s

    def shrunken(self, factor):
        """The same Doppler bins from `factor` times fewer samples; range bins widen as much."""
        return replace(self, link=replace(self.link, delay_bins=self.link.delay_bins // factor))


LAB = Radar(Link(8192, 64), 10e6 / 8192, 5.8e9, oversampling=2)
ROAD = Radar(Link(2048, 128), 150e6 / 2048, 77e9)


@dataclass(frozen=True)
class Point:
    """One scatterer, and the bulk motion of every body."""

    range_m: float
    velocity_mps: float = 0.0
    _: KW_ONLY
    gain_db: float = 0.0
    acceleration_mps2: float = 0.0
    seed: int = 0

    def truth(self, time_s):
        """The range and velocity of the body's centre, without the surge of each step."""
        velocity = self.velocity_mps + self.acceleration_mps2 * time_s
        return self.range_m - (self.velocity_mps + velocity) / 2 * time_s, velocity

    def parts(self, time_s, wavelength_m):
        """Each scatterer's power share, and how far it is nearer than the centre at `time_s`."""
        return [(1.0, 0 * time_s)]

    def scatterers(self, time_s, wavelength_m):
        """Complex amplitudes (scatterers,) and ranges (scatterers, times)."""
        shares, nearer = zip(*self.parts(time_s, wavelength_m), strict=True)
        phases = np.random.default_rng([self.seed, 1]).uniform(0, TAU, len(shares))
        powers = 10 ** (self.gain_db / 10) * np.array(shares) / sum(shares)
        return np.sqrt(powers) * np.exp(1j * phases), self.truth(time_s)[0] - np.array(nearer)


@dataclass(frozen=True)
class Walker(Point):
    """Twelve scatterers with Boulic's gait cycle. The torso has half the power."""

    height_m: float = 1.8

    @property
    def cycle_s(self):
        return 1.346 / np.sqrt(abs(self.velocity_mps) / (0.491 * self.height_m))

    def _gait_rad(self, time_s):
        return TAU * (time_s / self.cycle_s + np.random.default_rng([self.seed, 2]).random())

    def torso(self, time_s):
        """The torso's own range and velocity, which surges by a tenth at each step."""
        range_m, velocity = self.truth(time_s)
        surge = 0.1 * self.velocity_mps * np.cos(2 * self._gait_rad(time_s))
        return range_m - self._surge_m(time_s), velocity + surge

    def _surge_m(self, time_s):
        return (
            0.1 * self.velocity_mps * self.cycle_s / (2 * TAU) * np.sin(2 * self._gait_rad(time_s))
        )

    def parts(self, time_s, wavelength_m):
        surge, stride = self._surge_m(time_s), self.velocity_mps * self.cycle_s
        parts = [(0.5, surge), (0.08, 0.8 * surge + 0.03)]
        for side in (0, np.pi):
            gait = self._gait_rad(time_s) + side
            # A foot stands for 60% of the cycle, and then makes up the whole stride.
            cycle = gait / TAU % 1
            swing = np.clip((cycle - 0.6) / 0.4, 0, 1)
            ease = np.minimum(np.minimum(swing, 1 - swing), 1 / 8)
            # Its speed rises and falls as half a cosine, over an eighth of the swing.
            ramp = (ease - np.sin(8 * np.pi * ease) / (8 * np.pi)) / 2
            early = ramp + np.clip(swing - 1 / 8, 0, 3 / 4)
            made = np.where(swing < 7 / 8, early, 7 / 8 - ramp) / (7 / 8)
            foot = stride * (made - cycle + 0.3)
            knee = 0.5 * foot + 0.06 * stride * np.sin(np.pi * swing) ** 2
            hand = -0.13 * stride * np.cos(gait)
            parts += [(0.07, (surge + knee) / 2), (0.05, (knee + foot) / 2), (0.02, foot)]
            parts += [(0.04, surge + 0.3 * hand), (0.03, surge + 0.8 * hand)]
        return parts


@dataclass(frozen=True)
class Car(Point):
    """Eight scatterers over four metres about its centre. Two are on wheels, and turn with them."""

    def parts(self, time_s, wavelength_m):
        rng = np.random.default_rng([self.seed, 3])
        places = np.linspace(2, -2, 6) + np.pad(rng.uniform(-0.25, 0.25, 4), 1)
        shares = 10 ** rng.uniform(-0.8, 0, 6)
        parts = [(share, place + 0 * time_s) for share, place in zip(shares, places, strict=True)]
        rolled_rad = (self.range_m - self.truth(time_s)[0]) / 0.32
        return parts + [
            (0.03, axle + 0.2 * np.sin(rolled_rad + rng.uniform(0, TAU))) for axle in (1.3, -1.3)
        ]


@dataclass(frozen=True)
class Drone(Point):
    """A hull and one rotor seen edge on, which gives lines `blades * rotor_hz` apart."""

    rotor_hz: float = 80.0
    blades: int = 2
    blade_m: float = 0.12

    def parts(self, time_s, wavelength_m):
        turns = self.rotor_hz * time_s + np.random.default_rng([self.seed, 4]).random()
        return [(0.9, 0 * time_s)] + [
            (0.1 / 3 / self.blades, along * self.blade_m * np.sin(TAU * (turns + n / self.blades)))
            for n in range(self.blades)
            for along in (0.4, 0.7, 1.0)
        ]


@dataclass(frozen=True)
class Trees(Point):
    """Billingsley's clutter: steady trunks, and leaves with an exponential velocity spectrum."""

    wind_mps: float = 7.0
    depth_m: float = 6.0

    def parts(self, time_s, wavelength_m):
        rng, leaves = np.random.default_rng([self.seed, 5]), 60
        mph, ghz = self.wind_mps / 0.44704, LIGHT_MPS / wavelength_m / 1e9
        steady = 489.8 * mph**-1.55 * ghz**-1.21
        # A sway with Rayleigh peaks is Gaussian, and Gaussians of exponential variance are Laplace.
        variances = rng.exponential(2 * (0.1048 * (np.log10(mph) + 0.4147)) ** 2, leaves)
        parts = [(steady, 0 * time_s)]
        for variance in variances:
            rates = TAU * rng.uniform(0.2, 1.0, (3, 1))
            sway = np.sin(rates * time_s + rng.uniform(0, TAU, (3, 1))) / rates
            place = self.depth_m * rng.uniform(-0.5, 0.5)
            parts.append((1 / leaves, place + np.sqrt(2 * variance / 3) * sway.sum(axis=0)))
        return parts


def _nodes(count):
    """Chebyshev points between 0 and 1."""
    return (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2


def _weights(nodes, places):
    """Lagrange's weights of `nodes` at `places`, on a new last axis."""
    powers = np.asarray(places)[..., None] ** np.arange(len(nodes))
    return powers @ np.linalg.inv(np.vander(nodes, increasing=True))


class Scene:
    """Bodies before a radar that has been sending `cycle` random frames in turn for ever.

    The channel is a filter that is found exactly at a few instants of each short block, and is a
    polynomial between them. A delay is a polynomial through exact ones. Both err by under -55 dB.
    """

    FRACTIONS = _nodes(6)
    INSTANTS = _nodes(4)
    MAX_DELAY = 4096

    def __init__(self, radar, bodies, *, snr_db=None, seed=0, cycle=2):
        self.radar, self.bodies, self.seed = radar, list(bodies), seed
        rng, length = np.random.default_rng(seed), radar.link.frame_len
        self.grids = radar.link.grids(rng, frames=cycle)
        self.sent = radar.link.modulate(self.grids).reshape(cycle, length)
        spectrum = np.fft.fft(self.sent.ravel())
        # Row q is the stream delayed by fraction q, with room for whole delays and a last block.
        places = np.arange(-self.MAX_DELAY, spectrum.size + self.MAX_DELAY)
        self._delayed = np.empty((len(self.FRACTIONS), len(places)), np.complex64)
        for row, fraction in zip(self._delayed, self.FRACTIONS, strict=True):
            delayed = np.fft.ifft(spectrum * self._response(spectrum.size, fraction))
            row[:] = delayed.take(places, mode="wrap")
        # Each frame's noise is cut from a random place in this, since drawing it is the slow part.
        self._noise = None
        if snr_db is not None:
            scale = np.float32(10 ** (-snr_db / 20) / np.sqrt(2))
            self._noise = (scale * rng.standard_normal(8 * length, np.float32)).view(np.complex64)

    def _response(self, size, delay):
        cycles = np.fft.fftfreq(size)
        if self.radar.oversampling == 1:
            return np.exp(-1j * TAU * cycles * delay)
        # A raised cosine of roll-off 0.25, whose skirt beyond half the rate folds back.
        inside = (1 - np.sin(np.pi * np.clip(4 * np.abs(cycles) - 2, -0.5, 0.5))) / 2
        folded = np.where(cycles < 0, np.exp(-1j * TAU * delay), np.exp(1j * TAU * delay))
        return np.exp(-1j * TAU * cycles * delay) * (inside + (1 - inside) * folded)

    def scatterers(self, time_s):
        """Every body's amplitudes (scatterers,) and ranges (scatterers, times)."""
        each = [body.scatterers(time_s, self.radar.wavelength_m) for body in self.bodies]
        return np.concatenate([a for a, _ in each]), np.concatenate([r for _, r in each])

    def frame(self, index):
        """The grid, the sent samples and the received samples of frame `index`."""
        length, turn = self.radar.link.frame_len, index % len(self.sent)
        received = self._echoes(index) if self.bodies else np.zeros(length, np.complex64)
        if self._noise is not None:
            first = np.random.default_rng([self.seed, index]).integers(3 * length)
            received += self._noise[first : first + length]
        return self.grids[turn], self.sent[turn], received

    def stream(self, frames, first=0):
        """The grids, sent samples and received samples of a run of frames, each in one array."""
        grids, sent, received = zip(*map(self.frame, range(first, first + frames)), strict=True)
        return np.array(grids), np.concatenate(sent), np.concatenate(received)

    def _block_len(self, index):
        """The longest block in which no scatterer's phase turns by more than a radian."""
        radar = self.radar
        time_s = (index + np.linspace(0, 1, 129)) * radar.duration_s
        speed = np.abs(np.diff(self.scatterers(time_s)[1])).max() / (time_s[1] - time_s[0])
        rad_a_sample = 2 * TAU * speed / radar.wavelength_m / radar.rate_hz
        return int(np.clip(1 / max(rad_a_sample, 1e-9), 1, min(2048, radar.rate_hz * 2e-3)))

    def _echoes(self, index):
        radar, length, block = self.radar, self.radar.link.frame_len, self._block_len(index)
        blocks = -(-length // block)
        samples = index * length + block * (np.arange(blocks)[:, None] + self.INSTANTS)
        amplitudes, ranges = self.scatterers(samples.ravel() / radar.rate_hz)
        gains = amplitudes[:, None] * np.exp(-2j * TAU * ranges / radar.wavelength_m)
        whole, fraction = np.divmod(2 * ranges / LIGHT_MPS * radar.rate_hz, 1)
        assert -block <= whole.min() and whole.max() <= self.MAX_DELAY, "a body is out of range"
        taps = gains[..., None] * _weights(self.FRACTIONS, fraction)

        filtered = np.zeros((blocks, len(self.INSTANTS), block), np.complex64)
        for delay in np.unique(whole):
            here = np.einsum("st,stq->tq", whole == delay, taps).astype(np.complex64)
            first = self.MAX_DELAY + index % len(self.sent) * length - int(delay)
            copies = self._delayed[:, first : first + blocks * block].reshape(-1, blocks, block)
            filtered += here.reshape(blocks, len(self.INSTANTS), -1) @ copies.swapaxes(0, 1)
        between = _weights(self.INSTANTS, np.arange(block) / block).T.repeat(2, axis=1)
        joined = np.einsum("bin,in->bn", filtered.view(np.float32), between.astype(np.float32))
        return np.ascontiguousarray(joined).view(np.complex64).ravel()[:length]
