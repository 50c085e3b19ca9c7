"""Kernels for documents whose items have weights."""
