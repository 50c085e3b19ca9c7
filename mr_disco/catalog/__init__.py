"""Counts the items and numbers them."""

from mr_disco.system import prerequisites

prerequisites.load()
