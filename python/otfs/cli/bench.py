"""`otfs bench`: measure speed."""

import json
import os
from collections.abc import Sequence

import click
from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from ..bench import peer
from ..bench.parts import PARTS, Effort, Table
from .stdout import Stdout

_DEFAULT_PARTS = ("chains", "stages", "latency")
_HEADINGS = {
    "frames_per_s": "frames\nper s",
    "msamples_per_s": "MS/s",
    "cpu_us": "CPU\nµs",
    "cpu_ffts": "CPU\nFFTs",
    "x_peer_maps": "× peer\nmaps",
    "x_peer_cfar": "× peer\nCFAR",
    "x_real_time": "× real\ntime",
    "x_flowgraph": "× flowgraph",
    "x_difference": "ratio",
    "x_1_antenna": "× 1\nantenna",
    "x_4_targets": "× 4\ntargets",
    "difference_cpu_us": "difference\nCPU µs",
    "refined_cpu_us": "refined\nCPU µs",
    "difference_ns_per_mn_log_mn": "ns per\nMN log MN",
    "refined_ns_per_mn_log_mn": "ns per\nMN log MN",
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice([*PARTS, "all"]), metavar="[PART]...")
@click.option(
    "--seconds",
    type=click.FloatRange(0.01, 60),
    default=1.0,
    show_default=True,
    help="How long each timed run lasts.",
)
@click.option(
    "--rounds",
    type=click.IntRange(1, 100),
    default=3,
    show_default=True,
    help="Runs that each median is taken over.",
)
@click.option(
    "--memory-seconds",
    type=click.FloatRange(1, 86400),
    default=30,
    show_default=True,
    help="How long the memory part watches.",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a part.")
def command(
    parts: Sequence[str], seconds: float, rounds: int, memory_seconds: float, as_json: bool
) -> None:
    """Measure speed, from samples in memory to reports, beside gr-radar if it is installed.

    The parts are chains, stages and latency, which run by default, and lab, scenes, antennas,
    process, sizes, targets, memory and link; or all.
    """
    stdout, effort = Stdout(), Effort(seconds, rounds, memory_seconds)
    console, progress = Console(force_terminal=os.isatty(stdout.descriptor)), Console(stderr=True)
    for name in PARTS if "all" in parts else parts or _DEFAULT_PARTS:
        if name == "chains" and not peer.builders():
            progress.print("gr-radar is not installed, so there is no peer to compare with.")
        progress.print(f"Measuring {name}...", highlight=False)
        table = PARTS[name](effort)
        if as_json:
            stdout.write([json.dumps({"schema": 1, "part": name, "rows": table})])
            continue
        with console.capture() as capture:
            console.print(_render(name, table))
        stdout.write(capture.get().splitlines())


def _render(title: str, table: Table) -> RichTable:
    columns = list(dict.fromkeys(column for row in table.values() for column in row))
    rendered = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    rendered.add_column(title, no_wrap=True)
    for column in columns:
        rendered.add_column(
            _HEADINGS.get(column, column.replace("_", " ")), justify="right", no_wrap=True
        )
    for name, row in table.items():
        rendered.add_row(
            name, *(_number(row[column]) if column in row else "" for column in columns)
        )
    return rendered


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
