"""The dashboard's colours, which every other view takes too."""

import json
from pathlib import Path
from typing import Any

THEME = json.loads((Path(__file__).parents[1] / "dashboard/static/theme.json").read_text())


def colour_map() -> Any:
    """The colours of levels, for Matplotlib."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list("otfs", THEME["levels"])


def track_colour(track_id: int) -> str:
    """The colour of a track's marks."""
    return str(THEME["tracks"][(track_id - 1) % len(THEME["tracks"])])
