"""Blocks written in Python. Private: reach them through `gnuradio.otfs`."""
