"""The release's number, where any module can import it."""

__version__ = "2.0.0"
