"""The config table [link]."""

from dataclasses import dataclass

from ..link.modes import CodeRate


@dataclass(frozen=True)
class LinkTable:
    """What `otfs send` puts in its frames, beside `frame.constellation`."""

    code_rate: CodeRate = "1/2"
