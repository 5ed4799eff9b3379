"""Flags that several commands share."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Command = Callable[..., Any]


@dataclasses.dataclass(frozen=True)
class OutputOptions:
    """Where reports go."""

    json: bool = False
    plot: Path | None = None
    zmq: str | None = None
    dashboard: bool = False
    dashboard_port: int | None = None
    dashboard_remote: str | None = None
    tracks: bool = False
    spectrogram: Path | None = None

    @property
    def publishes(self) -> bool:
        """Whether anything goes out on ZMQ."""
        return self.dashboard or self.zmq is not None


def _stacked(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: functools.reduce(lambda f, option: option(f), options[::-1], command)


# Passes `config_path` and `overrides`.
config_options = _stacked(
    click.option(
        "--config",
        "config_path",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        help="Read settings from this file.",
    ),
    click.option(
        "--set",
        "overrides",
        multiple=True,
        metavar="KEY=VALUE",
        help="Change one setting, as in --set frame.prefix_len=0. May be repeated.",
    ),
)

# Passes `record` and `overwrite`.
record_options = _stacked(
    click.option("--record", metavar="NAME", help="Record in SigMF, for `otfs process NAME`."),
    click.option("--overwrite", is_flag=True, help="Let --record replace an existing recording."),
)

_publishing_flags = _stacked(
    click.option("--zmq", metavar="ADDRESS", help="Publish on ZMQ, as in tcp://127.0.0.1:5555."),
    click.option("--dashboard", is_flag=True, help="Serve the live dashboard, and print its URL."),
    click.option(
        "--dashboard-port",
        type=click.IntRange(0, 65535),
        metavar="PORT",
        help="The dashboard's port.  [default: 8080, or a free one]",
    ),
    click.option(
        "--dashboard-remote",
        metavar="ADDRESS",
        help="Serve the dashboard on this address, as 0.0.0.0. Whoever can reach it can then "
        "command the radar, with no password.",
    ),
)

_output_flags = _stacked(
    click.option("--json", is_flag=True, help="Print one JSON report a line, and nothing else."),
    click.option("--tracks", is_flag=True, help="Follow objects over frames, and print tracks."),
    click.option(
        "--plot",
        type=click.Path(path_type=Path),
        metavar="FILE.png",
        help="Draw the last range-velocity map (.png, .svg or .pdf). To see weak targets beside "
        "strong ones, add --set receiver.map_view=restored.",
    ),
    click.option(
        "--spectrogram",
        type=click.Path(path_type=Path),
        metavar="FILE.png",
        help="Draw the micro-Doppler of the tracked objects (.png, .svg or .pdf).",
    ),
    _publishing_flags,
)


def output_options(command: Command) -> Command:
    """Add the output flags, and pass them as one argument, `outputs`."""
    return _output_flags(_gathering(command))


def _gathering(command: Command) -> Command:
    @functools.wraps(command)
    def gather(**arguments: Any) -> Any:
        names = [flag.name for flag in dataclasses.fields(OutputOptions)]
        outputs = OutputOptions(
            **{name: arguments.pop(name) for name in names if name in arguments}
        )
        for name in ("port", "remote"):
            if getattr(outputs, f"dashboard_{name}") is not None and not outputs.dashboard:
                raise click.UsageError(f"--dashboard-{name} needs --dashboard.")
        return command(outputs=outputs, **arguments)

    return gather
