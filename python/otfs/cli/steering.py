"""A run's settings as they stand, and the dashboard's controls that change them."""

import dataclasses
import datetime
import functools
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..api.options import by_keyword
from ..config import Config
from ..config.tables import TABLES
from ..dashboard.controls import Controls
from ..recording.tape import Tape
from ..wire.messages import MAX_TEXT_CHARS

_WHOLE_TABLES = ("frame", "receiver")
_SIMULATED_TABLES = ("scene", "impairments")


class Steering:
    """`tell` gets a line for each change, so that the terminal has a record of them."""

    def __init__(self, config: Config, tell: Callable[[str], None], *, is_simulated: bool) -> None:
        self.controls = Controls()
        self.config = config
        self._tell = tell
        self._tape: Tape | None = None
        self._unused_tables = ("radio",) if is_simulated else _SIMULATED_TABLES
        self.settings = self._list_settings()

    def offer_receiver(self, radar: Any) -> None:
        """Let pages change the options that `radar` has a `set_NAME` for."""
        for name in (name for name in by_keyword() if hasattr(radar, f"set_{name}")):
            self.controls.add(
                name,
                by_keyword()[name].kind,
                read=functools.partial(self._option, name),
                write=functools.partial(self._set_option, radar, name),
            )

    def offer_recording(self, tape: Tape) -> None:
        """Let pages start and stop recordings, under names that they cannot choose."""

        def switch(on: bool) -> None:
            if on and not tape.is_recording:
                name = _free_name()
                tape.begin(name, overwrite=False, settings=self.config.settings(), is_vital=False)
                self._tell(f"Recording {name}")
            elif not on and tape.is_recording:
                tape.end()
                self._tell("Recorded {name}: {duration_s:.1f} s".format(**tape.describe()))

        self._tape = tape
        self.controls.add("record", bool, read=tape.describe, write=switch)

    @property
    def recording_error(self) -> str:
        """Why the last recording ended by itself, or ""."""
        return self._tape.describe()["error"] if self._tape else ""

    def _option(self, name: str) -> Any:
        return getattr(self.config.receiver, name)

    def _set_option(self, radar: Any, name: str, value: Any) -> None:
        receiver = dataclasses.replace(self.config.receiver, **{name: value})  # Checks it.
        getattr(radar, f"set_{name}")(value)
        self.config = dataclasses.replace(self.config, receiver=receiver)
        self.settings = self._list_settings()
        self._tell(f"The dashboard set receiver.{name} = {value}")

    def _list_settings(self) -> list[str]:
        """As --set takes them: the frame, the receiver, and what else is not at its default."""
        tables = self.config.settings()
        del tables["scene"]["targets"]
        lines = []
        for name, table in tables.items():
            fields = () if name in _WHOLE_TABLES else dataclasses.fields(TABLES[name])
            defaults = {field.name: field.default for field in fields}
            lines += [
                f"{name}.{key}={json.dumps(value)}"[:MAX_TEXT_CHARS]
                for key, value in table.items()
                if name not in self._unused_tables and value not in (None, defaults.get(key))
            ]
        return lines


def _free_name() -> str:
    """The time in UTC, and a count if the working folder has a recording of that name."""
    stem = f"otfs-{datetime.datetime.now(datetime.UTC):%Y-%m-%dT%H%M%S}Z"
    names = (f"{stem}-{n}" if n > 1 else stem for n in itertools.count(1))
    return next(name for name in names if not any(Path().glob(f"{name}-*")))
