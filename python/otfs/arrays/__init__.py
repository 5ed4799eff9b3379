"""The radar on NumPy arrays, with no scheduler. It runs the same C++ as the blocks."""
