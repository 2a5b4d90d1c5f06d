"""A fit and its analysis as one HTML page."""

from erratic.report.page import write_report

__all__ = ["write_report"]
