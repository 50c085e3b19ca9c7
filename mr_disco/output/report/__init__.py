"""--report: one HTML page about a run. It needs no network, and its size is bounded."""

from mr_disco.output.report.page import write_report

__all__ = ["write_report"]
