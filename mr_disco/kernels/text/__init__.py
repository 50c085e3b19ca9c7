"""Kernels that find, compare and number names in text."""
