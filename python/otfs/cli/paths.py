"""`otfs paths`: the environment that this installation needs."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import click

_SITE_DIR = Path(__file__).parents[3]
_BLOCKS = Path("share/gnuradio/grc/blocks")


@click.command("paths")
def command() -> None:
    """Print the variables that GRC and Python need to find gr-otfs.

    Add the lines to your shell's profile, or run: eval "$(otfs paths)"
    """
    needed = _needed()
    if not needed:
        click.echo("# GRC and Python find gr-otfs as it is. There is nothing to set.")
        return
    click.echo("# For the shell, GRC and Python to find gr-otfs, set:")
    for name, folder in needed.items():
        click.echo(f'export {name}={shlex.quote(str(folder))}"${{{name}:+:${name}}}"')


def _needed() -> dict[str, Path]:
    needed = {}
    source = Path(__file__).resolve().parents[3]  # A build tree's files link into the checkout.
    if (source / "CMakeLists.txt").exists():
        blocks = source / "grc"
    else:
        prefix = next((p for p in _SITE_DIR.parents if (p / _BLOCKS).is_dir()), _SITE_DIR)
        blocks = prefix / _BLOCKS
        if not _is_on_path(prefix / "bin/otfs"):
            needed["PATH"] = prefix / "bin"
    if _SITE_DIR.resolve() not in _python_search_path():
        needed["PYTHONPATH"] = _SITE_DIR
    if blocks.resolve() not in _grc_search_path():
        needed["GRC_BLOCKS_PATH"] = blocks
    return needed


def _is_on_path(program: Path) -> bool:
    found = shutil.which(program.name)
    return found is not None and Path(found).resolve() == program.resolve()


def _python_search_path() -> list[Path]:
    """Where GRC's interpreter looks: outside any virtual environment, with no PYTHONPATH."""
    python = Path(sys.executable).resolve()
    listing = subprocess.check_output(
        [python, "-E", "-c", "import sys; print(*sys.path, sep='\\n')"], text=True
    )
    return [Path(line).resolve() for line in listing.splitlines() if line]


def _grc_search_path() -> list[Path]:
    from gnuradio import gr

    settings = [
        gr.prefs().get_string("grc", f"{key}_blocks_path", "") for key in ("local", "global")
    ]
    folders = os.pathsep.join(settings).split(os.pathsep)
    return [Path(folder).expanduser().resolve() for folder in folders if folder]
