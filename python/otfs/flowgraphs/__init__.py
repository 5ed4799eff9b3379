"""The flowgraphs behind the commands. Private."""
