"""A fit and its analysis as one HTML page."""

# Read findings.py first, then answer.py and page.py.
from erratic.report.page import write_report

__all__ = ["write_report"]
