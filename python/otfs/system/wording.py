"""Numbers in sentences."""


def counted(count: int, noun: str) -> str:
    """As in "1 frame" and "1,200 frames"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
