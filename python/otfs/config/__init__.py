"""Settings: a preset, then a TOML file, then `--set KEY=VALUE`."""

from .loading import load
from .tables import Config

__all__ = ["Config", "load"]
