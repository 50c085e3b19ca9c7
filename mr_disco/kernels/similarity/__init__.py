"""Kernels that count, sample and reduce numbered items."""
