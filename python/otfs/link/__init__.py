"""The data link: packets on the frames that the radar uses. docs/link-format.md has the format."""
