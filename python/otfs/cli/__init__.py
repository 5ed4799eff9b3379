"""The `otfs` command. Private."""
