"""`otfs evaluate`: measure accuracy by Monte Carlo, and reproduce the paper."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import click
from click.core import ParameterSource
from rich import box, progress
from rich.console import Console
from rich.table import Table

from .. import Receiver, Window
from ..api.options import ReceiverOptions
from ..config import Config, load
from ..evaluation import link as link_evaluation
from ..evaluation.link_trial import LinkSettings
from ..evaluation.plan import CURVES, ROC_SNR_DB, SNRS_DB, USER_OPTIONS, Settings
from ..evaluation.results import Results
from ..evaluation.run import evaluate
from ..link.modes import CONSTELLATIONS
from ..link.transmitter import LinkTransmitter
from ..system.host import usable_cores
from .options import config_options

_MAX_SNRS = 100


def _read_snrs(context: click.Context, parameter: click.Parameter, text: str) -> tuple[float, ...]:
    try:
        snrs_db = tuple(sorted({float(word) for word in text.split(",")}))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers, as in -20,0,20") from None
    if len(snrs_db) > _MAX_SNRS:
        raise click.BadParameter(f"give {_MAX_SNRS} values at most")
    return snrs_db


@click.command("evaluate", context_settings={"show_default": True})
@config_options
@click.option("--link", is_flag=True, help="Measure the data link's error rates instead.")
@click.option(
    "--frames",
    type=click.IntRange(1, 10**7),
    default=200,
    help="Frames at each point, or with --link packets. The paper has 10000.",
)
@click.option("--seed", type=click.IntRange(0, 2**64 - 1), default=0, help="Seeds everything.")
@click.option(
    "--snr-db",
    "snrs_db",
    default=",".join(f"{snr_db:g}" for snr_db in SNRS_DB),
    callback=_read_snrs,
    metavar="LIST",
    help="The SNRs of the sweep.",
)
@click.option("--roc-snr-db", type=float, default=ROC_SNR_DB, help="The SNR of the ROC.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="otfs-evaluation",
    metavar="DIRECTORY",
    help="Where the tables, the plots and the checkpoint go.",
)
@click.option("--workers", type=click.IntRange(1, 1024), help="Processes.  [default: one a core]")
@click.option("--restart", is_flag=True, help="Discard what --out holds of an earlier run.")
@click.option("--no-plots", is_flag=True, help="Write the tables only.")
def command(
    config_path: Path | None,
    overrides: Sequence[str],
    link: bool,
    frames: int,
    seed: int,
    snrs_db: tuple[float, ...],
    roc_snr_db: float,
    out: Path,
    workers: int | None,
    restart: bool,
    no_plots: bool,
) -> None:
    """Measure accuracy by Monte Carlo, and reproduce the paper.

    Writes CSV tables and plots of detection, false alarms, the ROC, RMSE and NMSE against the
    Cramér-Rao bound, on the ideal and the air channel. Run it again to carry on after an
    interruption, or with more --frames to add to a finished run.

    It reads [frame] and [receiver], but chooses the scenes, the maps and their windows, the
    estimators and their echo models itself. With several antennas in [array], as in
    --set array.antennas=4, it also measures azimuth.

    With --link it measures the packet error rate against SNR, from 0 to 30 dB, and against Doppler,
    beside the same receiver given the true channel and GNU Radio's uncoded OFDM link. The preset
    is then `link`, and it reads [frame], [link] and the fading of [scene]. That run starts afresh.
    """
    if link:
        is_given = click.get_current_context().get_parameter_source("snrs_db")
        _evaluate_link(
            load(config_path, overrides, preset="link"),
            link_evaluation.SNRS_DB if is_given is ParameterSource.DEFAULT else snrs_db,
            out,
            packets=frames,
            seed=seed,
            worker_count=workers or usable_cores(),
            plots=not no_plots,
        )
        return
    config = load(config_path, overrides)
    receiver = {key: getattr(config.receiver, key) for key in USER_OPTIONS}
    # Refuses bad values before anything is written.
    Receiver(Window(config.frame), positions_m=config.positions_m(), **receiver)
    settings = Settings(
        frame=config.frame,
        constellation=config.constellation,
        snrs_db=snrs_db,
        roc_snr_db=roc_snr_db,
        seed=seed,
        receiver=ReceiverOptions(**receiver),
        positions_m=tuple(config.positions_m()),
    )
    console = Console(stderr=True, markup=False, highlight=False)
    if unused := _unused_keys(config):
        console.print(f"Note: evaluate does not use {', '.join(unused)}.")

    with _progress(console, frames) as show:
        results = evaluate(
            settings,
            out,
            frames=frames,
            worker_count=workers or usable_cores(),
            restart=restart,
            plots=not no_plots,
            on_progress=show,
        )
    Console().print(_summary(results))
    click.echo(f"The results are in {click.format_filename(out)}")


def _evaluate_link(
    config: Config,
    snrs_db: Sequence[float],
    out: Path,
    *,
    packets: int,
    seed: int,
    worker_count: int,
    plots: bool,
) -> None:
    scene = config.scene
    if config.constellation not in CONSTELLATIONS:
        raise ValueError(f"the link cannot use frame.constellation = {config.constellation}")
    if not all(-100 <= snr_db <= 100 for snr_db in snrs_db):
        raise ValueError("an SNR must be from -100 to 100 dB")
    LinkTransmitter(config.frame)  # Refuses a bad grid before anything is written.
    settings = LinkSettings(
        frame=config.frame,
        constellation=config.constellation,
        code_rate=config.link.code_rate,
        profile="eva" if scene.fading == "none" else scene.fading,
        delay_spread_s=scene.delay_spread_s,
        seed=seed,
    )
    is_given = "scene.doppler_hz" in config.given
    sweep = link_evaluation.points(
        snrs_db, scene.doppler_hz if is_given else link_evaluation.DOPPLER_HZ
    )
    console = Console(stderr=True, markup=False, highlight=False)
    with _progress(console, len(sweep), "points") as show:
        link_evaluation.evaluate_link(
            settings,
            sweep,
            out,
            packets=packets,
            worker_count=worker_count,
            plots=plots,
            on_progress=show,
        )
    click.echo(f"The results are in {click.format_filename(out / 'link.csv')}")


@contextlib.contextmanager
def _progress(
    console: Console, frames: int, unit: str = "frames"
) -> Iterator[Callable[[int], None]]:
    """Yields a function to tell the frames done: a bar on a terminal, and ten lines in a log."""
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    bar = progress.Progress(
        unit.title(), *columns, console=console, disable=not console.is_terminal
    )

    def show(done: int) -> None:
        if not bar.task_ids:
            console.print(f"Carrying on after {done} frames." if done else "Starting.")
            bar.add_task("", total=frames, completed=done)
        elif bar.disable and done % math.ceil(frames / 10) == 0:
            console.print(f"{done} of {frames} {unit}")
        bar.update(bar.task_ids[0], completed=done)

    with contextlib.nullcontext() if bar.disable else bar:
        yield show


def _unused_keys(config: Config) -> list[str]:
    """The settings that were changed and have no effect here."""
    given, defaults = config.settings(), load(None, []).settings()
    return [
        f"{table}.{key}"
        for table in sorted(given.keys() - {"frame", "array"})
        for key in sorted(given[table].keys() - {"targets", *USER_OPTIONS})
        if given[table][key] != defaults[table][key]
    ]


def _summary(results: Results) -> Table:
    """Detection rate and range RMSE of the main receivers, at a few of the SNRs."""
    snrs_db = results.settings.snrs_db
    shown = sorted({min(snrs_db, key=lambda snr_db: abs(snr_db - near)) for near in (-25, 0, 20)})
    title = f"Detection rate and range RMSE: 4 targets, {results.frames} frames a point"
    table = Table("Channel", "Receiver", title=title, box=box.SIMPLE_HEAD, pad_edge=False)
    for snr_db in shown:
        table.add_column(f"{snr_db:g} dB", justify="right")
    for curve in CURVES:
        if (curve.waveform, curve.targets, curve.placement) == ("otfs", 4, "distinct"):
            cells = [
                f"{row['detection_rate']:.2f} {_metres(row['range_rmse_m'])}"
                for row in results.rows[curve]
                if row["snr_db"] in shown
            ]
            table.add_row(curve.channel, f"{curve.map} {curve.estimator}", *cells)
    if results.azimuth_rows:
        rows = [row for row in results.azimuth_rows if row["snr_db"] in shown]
        ranges = [f"{row['detection_rate']:.2f} {_metres(row['range_rmse_m'])}" for row in rows]
        table.add_row("air", f"{rows[0]['antennas']} antennas", *ranges)
        table.add_row("", "their azimuth", *(_degrees(row["azimuth_rmse_deg"]) for row in rows))
    return table


def _degrees(value: float) -> str:
    return f"{value:.3g}°" if math.isfinite(value) else "-"


def _metres(value: float) -> str:
    return f"{value:6.3f} m" if math.isfinite(value) else f"{'-':>8}"
