"""Samples on disk: raw files, SigMF from other tools, and our own recordings."""
