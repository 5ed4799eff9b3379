"""The names in a recording, shared by its writer and its reader."""

from pathlib import Path

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
ARCHIVE_SUFFIX = ".sigmf"
DIRECTIONS = ("tx", "rx")

VERSION = 1
VERSION_KEY = "otfs:format"
SETTINGS_KEY = "otfs:settings"
OFFSET_KEY = "otfs:offset_samples"


def file_path(name: str | Path, direction: str, suffix: str) -> Path:
    """One of the four files of the recording `name`."""
    return Path(f"{name}-{direction}{suffix}")


def recording_name(text: str) -> str:
    """The recording's name, given that or any one of its files."""
    for direction in DIRECTIONS:
        for suffix in (META_SUFFIX, DATA_SUFFIX):
            if text.endswith(ending := f"-{direction}{suffix}"):
                return text.removesuffix(ending)
    return text
