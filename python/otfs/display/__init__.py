"""Draws maps, in a Qt window or into a file."""
