"""The three ways in which a run shows itself: JSON lines, a table, or a live display."""

import json
import math
import os
import time
from collections.abc import Mapping, Sequence
from typing import Any

import click

from ..config import Config
from .stdout import Stdout
from .table import Table, describe, status_line
from .truth import Truth

_LOG_INTERVAL_S = 2.0


class View:
    """Shows reports and status."""

    def __init__(self, stdout: Stdout, *, config: Config, truth: Truth | None, live: bool) -> None:
        self._stdout = stdout
        self._truth = truth
        self._live = live
        self._table = Table(config, truth, lists_parts=not live)
        self._heading = [*describe(config), ""]
        self._status: Mapping[str, Any] = {}
        self._logged_s = -math.inf

    def reports(self, lines: Sequence[str]) -> None:
        """Take consecutive reports, as JSON."""
        raise NotImplementedError

    def status(self, status: Mapping[str, Any]) -> None:
        """Take the present status."""
        self._status = status

    def summarize(self) -> None:
        """Say how a run went that ended well."""
        if self._status.get("message"):
            click.echo(self._status["message"], err=True)

    def close(self) -> None:
        """Give the terminal back."""

    def _log_is_due(self) -> bool:
        is_due = time.monotonic() >= self._logged_s + _LOG_INTERVAL_S
        if is_due:
            self._logged_s = time.monotonic()
        return is_due


class JsonView(View):
    """Reports on standard output; in a live run, status on standard error."""

    def reports(self, lines: Sequence[str]) -> None:
        self._stdout.write(lines)

    def status(self, status: Mapping[str, Any]) -> None:
        super().status(status)
        has_news = status["frames_processed"] or status["message"]
        if self._live and has_news and self._log_is_due():
            click.echo(status_line(status), err=True)

    def summarize(self) -> None:
        if self._live and self._status:
            click.echo(status_line(self._status), err=True)
        else:
            super().summarize()


class TableView(View):
    """Every report, then a summary."""

    def reports(self, lines: Sequence[str]) -> None:
        heading, self._heading = self._heading and [*self._heading, self._table.header], []
        rows = [row for line in lines for row in self._table.rows(json.loads(line))]
        self._stdout.write(heading + rows)

    def summarize(self) -> None:
        score = [self._truth.summary()] if self._truth else []
        self._stdout.write(["", *([status_line(self._status)] if self._status else []), *score])


class LiveView(View):
    """The newest report and the status: redrawn on a terminal, else logged now and then."""

    _newest: str | None = None
    _display: Any = None

    def reports(self, lines: Sequence[str]) -> None:
        self._newest = lines[-1]

    def status(self, status: Mapping[str, Any]) -> None:
        super().status(status)
        heading, self._heading = self._heading, []
        self._stdout.write(heading and [*heading[:-1], "Ctrl-C stops.", ""])
        if os.isatty(self._stdout.descriptor):
            self._redraw()
        elif (self._newest or status["message"]) and self._log_is_due():
            self._stdout.write([*self._snapshot(), ""])

    def summarize(self) -> None:
        if self._status and not self._display:
            self._stdout.write([status_line(self._status)])

    def close(self) -> None:
        if self._display:
            self._display.stop()

    def _snapshot(self) -> list[str]:
        rows = (
            [self._table.header, *self._table.rows(json.loads(self._newest))]
            if self._newest
            else []
        )
        return [status_line(self._status), *rows]

    def _redraw(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if not self._display:
            console = Console(file=os.fdopen(self._stdout.descriptor, "w", closefd=False))
            self._display = Live(console=console, auto_refresh=False)
            self._display.start()
        self._display.update(Text("\n".join(self._snapshot())), refresh=True)
