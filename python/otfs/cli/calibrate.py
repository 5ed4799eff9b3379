"""`otfs calibrate`: measure a radio's latency and frequency response, and its antennas."""

import dataclasses
import statistics
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from ..config import Config
from ..flowgraphs.sounding import Sounding, sound
from ..radio import calibration
from ..radio.calibration import Calibration
from ..radio.channels import ChannelErrors
from ..radio.device import Device
from ..radio.opening import open_device
from ..radio.reference_echo import Reference, Reflector
from ..radio.response import Response, design_equalizer
from ..recording.array_sounding import SOUNDING_S, combine, sound_array, with_leakage
from ..recording.pairing import pair_files
from .output import note
from .radio_options import radio_options, stdout_to_stderr

_FILE = click.Path(path_type=Path)
_FLAT = Response((0.0,), (0.0,), (0.0,))


@click.command()
@radio_options
@click.option(
    "--starts",
    type=click.IntRange(2, 100),
    default=3,
    show_default=True,
    metavar="N",
    help="How often to open and start the radio, to see whether its latency and phases hold.",
)
@click.option("--splitter", is_flag=True, help="A splitter feeds every receive channel alike.")
@click.option(
    "--reflector",
    "place",
    type=(float, float),
    metavar="RANGE_M AZIMUTH_DEG",
    help="The antennas face a reflector there, or someone who walks towards them.",
)
@click.option("--tx", type=_FILE, metavar="FILE", help="In place of a radio: what was sent.")
@click.option("--rx", type=_FILE, metavar="FILE", multiple=True, help="What each antenna received.")
def command(
    config: Config,
    calibration_path: Path | None,
    starts: int,
    splitter: bool,
    place: tuple[float, float] | None,
    tx: Path | None,
    rx: Sequence[Path],
) -> None:
    """Measure a radio's latency and response over a cable or the direct path, for `otfs usrp`.

    With several antennas, also measure each one's gain, phase and delay: give --splitter or
    --reflector. With --tx and --rx it measures only those, on files, for `otfs process`.
    """
    if bool(tx) != bool(rx) or (tx and not calibration_path):
        raise click.UsageError("To calibrate on files, give --tx, --rx and --calibration.")
    is_array = bool(rx or config.positions_m())
    if is_array and splitter == bool(place):
        raise click.UsageError("Several antennas need either --splitter or --reflector.")
    if not is_array and (splitter or place):
        raise click.UsageError("--splitter and --reflector need --antennas 2 or more.")
    if reflector := Reflector(*place) if place else None:
        reflector.check(config.frame)
    path = calibration_path or calibration.default_path()
    stored = calibration.read(path) if path.exists() else []

    if tx:
        result = _measure_files(config, tx, rx, reflector)
        key = result.device, result.frequency_hz
        kept = [each for each in stored if (each.device, each.frequency_hz) != key]
        lines = []
    else:
        result, device = _measure_radio(config, starts, reflector)
        # An entry that states no master clock may be the only one for another.
        kept = [each for each in stored if not (each.is_for(device) and each.master_clock_hz)]
        lines = _describe_radio(result, device)
    calibration.write(path, [*kept, result])
    if result.channels:
        lines += _describe_channels(result.channels)
    click.echo("\n".join([*lines, f"Stored in {path}"]))


def _measure_radio(
    config: Config, starts: int, reflector: Reflector | None
) -> tuple[Calibration, Device]:
    positions_m = config.positions_m()
    latencies, tunings, device = [], [], None
    for start in range(starts):
        del device  # Each start should find the device closed, as a new run would.
        with stdout_to_stderr():
            device = open_device(config.radio, config.frame, antennas=len(positions_m) or 1)
        if start == 0:
            note(device.describe())
        sounding = sound(device, duration_s=SOUNDING_S if reflector else 0)
        latencies.append(sounding.latency_samples)
        note(f"Start {start + 1} of {starts}: latency {latencies[-1]:.3f} samples")
        if positions_m:
            reference = sound_array(
                sounding.probe, sounding.pairing, reflector=reflector, positions_m=positions_m
            )
            _tell_of(reference, reflector)
            tunings.append(_with_leakage(sounding, reference.errors, sounding.response))

    assert device
    channels = combine(tunings, may_hold=device.may_keep_phases) if tunings else None
    if channels and not reflector:
        channels = _after_splitter(device, channels, sounding.response)
    frame = device.frame
    result = Calibration(
        device=device.name,
        device_rate_hz=frame.device_rate_hz,
        oversampling=frame.oversampling,
        frequency_hz=frame.carrier_hz,
        latency_samples=round(statistics.median(latencies), 4),
        latency_spread_samples=round(max(latencies) - min(latencies), 4),
        response=sounding.response,
        master_clock_hz=device.master_clock_hz,
        lo_offset_hz=config.radio.lo_offset_hz,
        channels=channels,
    )
    return result, device


def _with_leakage(sounding: Sounding, errors: ChannelErrors, response: Response) -> ChannelErrors:
    equalizer = design_equalizer(sounding.probe, response)
    return with_leakage(sounding.probe, sounding.pairing, errors, equalizer)


def _after_splitter(device: Device, errors: ChannelErrors, response: Response) -> ChannelErrors:
    """A splitter has no leakage. If that is needed, measure it before the radio is tuned again."""
    if errors.phases_hold:
        return dataclasses.replace(errors, leakage_phase_deg=None)
    note(
        "This radio's phases change at each tuning, so its antennas' leakage is needed too.\n"
        "It is silent now. Replace the splitter with the antennas, and press Enter."
    )
    if not sys.stdin or not sys.stdin.readline():
        raise RuntimeError("the antennas were not connected, so nothing is stored")
    measured = _with_leakage(sound(device), errors, response)
    if measured.leakage_phase_deg is None:
        raise RuntimeError("an antenna hears too little leakage: raise the gains")
    return measured


def _measure_files(
    config: Config, tx: Path, rx: Sequence[Path], reflector: Reflector | None
) -> Calibration:
    frame, is_given = config.frame, "receiver.offset_samples" in config.given

    def positions_m(channels: int) -> list[float]:
        if channels < 2:
            raise ValueError("files are calibrated only for an array: give --rx for each antenna")
        return config.positions_m(channels=channels)

    pairing = pair_files(
        frame,
        tx,
        *rx,
        sample_format=None,
        offset_samples=config.receiver.offset_samples if is_given else "auto",
        all_channels=bool(config.positions_m()),
        count_antennas=positions_m,
    )
    for each in pairing.notes:
        note(each)
    antennas = pairing.rx.antennas
    reference = sound_array(frame, pairing, reflector=reflector, positions_m=positions_m(antennas))
    _tell_of(reference, reflector)
    errors = with_leakage(frame, pairing, reference.errors) if reflector else reference.errors
    # One tuning cannot show whether the phases hold, so the leakage is used wherever there is any.
    errors = dataclasses.replace(errors, phases_hold=errors.leakage_phase_deg is None)
    rates = frame.device_rate_hz, frame.oversampling, frame.carrier_hz
    return Calibration(f"files of {antennas} antennas", *rates, 0.0, 0.0, _FLAT, channels=errors)


def _tell_of(reference: Reference, reflector: Reflector | None) -> None:
    if reflector:
        motion = (
            f"moving at {reference.velocity_mps:+.2f} m/s" if reference.velocity_mps else "still"
        )
        note(f"Reflector at {reference.range_m:.1f} m, {motion}, SNR {reference.snr_db:.0f} dB")


def _describe_radio(result: Calibration, device: Device) -> list[str]:
    if not device.has_timestamps:
        latency = "this device has no timestamps, so `otfs usrp` will find it each time."
    elif result.latency_holds:
        latency = f"{result.latency_samples:.3f} samples, the same at every start."
    else:
        latency = (
            f"changes by {result.latency_spread_samples:.3f} samples from start to "
            "start, so `otfs usrp` will find it anew each time."
        )
    gains_db = result.response.gain_db
    return [
        f"Latency: {latency}",
        f"Response: {min(gains_db):+.2f} to {max(gains_db):+.2f} dB across the band.",
    ]


def _describe_channels(errors: ChannelErrors) -> list[str]:
    rows = enumerate(zip(errors.gain_db, errors.phase_deg, errors.delay_s, strict=True))
    return [
        *(
            f"Antenna {antenna}: {gain_db:+z.2f} dB, {phase_deg:+z.1f} degrees, "
            f"{delay_s * 1e9:+z.1f} ns"
            for antenna, (gain_db, phase_deg, delay_s) in rows
        ),
        "Phases: taken to hold at every tuning."
        if errors.phases_hold
        else "Phases: restored from the leakage at each start. Do not move the antennas.",
    ]
