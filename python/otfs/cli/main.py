"""The `otfs` command: finds the subcommand, and turns errors into a message and an exit status."""

import difflib
import importlib
import os
import signal
import sys

import click

from ..system import host, stopping

FAILED = 1
BAD_INPUT = 2

# The summaries stand here so that `otfs --help` need not import every command.
_COMMANDS = {
    "simulate": "Run the radar on a simulated scene.",
    "process": "Find targets in recorded samples.",
    "usrp": "Run the radar on a USRP or a SoapySDR device.",
    "calibrate": "Measure a radio's latency and frequency response.",
    "send": "Send a file over the data link.",
    "receive": "Decode the data link, and collect a file from it.",
    "dashboard": "Show a running radar in the browser.",
    "evaluate": "Measure accuracy by Monte Carlo, and reproduce the paper.",
    "bench": "Measure speed.",
    "paths": "Show where an installed module and its GRC blocks are.",
}


class _Commands(click.Group):
    """Imports only the command that is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            close = difflib.get_close_matches(cmd_name, _COMMANDS, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            ctx.fail(f"No such command {cmd_name!r}.{hint}")
        # An interrupt inside an extension module's import is swallowed, or ends in a traceback.
        with stopping.deferred():
            command: click.Command = importlib.import_module(f".{cmd_name}", __package__).command
            if stopping.requested():
                raise KeyboardInterrupt
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))


def _show_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from .._native import __version__

        click.echo(f"gr-otfs {__version__}")
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    expose_value=False,
    is_eager=True,
    callback=_show_version,
    help="Show the version and exit.",
)
def _otfs() -> None:
    """OTFS radar sensing for GNU Radio. Start with `otfs simulate`."""


def main() -> None:
    """Run the command line. Exits with 0, 2 for bad input, or 1 for a failure while running."""
    # The matrices here are small, and OpenBLAS's idle threads spin on the radar's cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.stdout is None:
        sys.exit(_fail("standard output is closed", FAILED))
    try:
        status = _otfs.main(prog_name="otfs", standalone_mode=False)
        sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        status = error.exit_code
    except (click.Abort, KeyboardInterrupt):
        status = _fail("interrupted", FAILED)
    except ValueError as error:
        status = _fail(str(error), BAD_INPUT)
    except ModuleNotFoundError as error:
        status = _fail(_how_to_install(error), FAILED)
    except MemoryError:
        status = _fail("out of memory; use a smaller frame or window", FAILED)
    except OSError as error:
        names = f"{error.filename}: " if error.filename else ""
        status = _fail(f"{names}{error.strerror or error}", FAILED)
        # Python flushes stdout at exit, and would complain again if that is what failed.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    except RuntimeError as error:
        status = _fail(str(error), FAILED)
    sys.exit(status if isinstance(status, int) else 0)


def _fail(message: str, status: int) -> int:
    click.echo(f"Error: {message}", err=True)
    return status


def _how_to_install(error: ModuleNotFoundError) -> str:
    module = (error.name or "").partition(".")[0]
    if module in ("", "gnuradio", "numpy", "uhd"):
        return f"{error}; see docs/install.md"
    package = {"zmq": "pyzmq"}.get(module, module)
    return f"this needs the {package} package: {host.pip_command(package)} (see docs/install.md)"
