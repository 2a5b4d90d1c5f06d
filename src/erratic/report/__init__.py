"""A fit and its analysis as one HTML page.

In: a `Fit`. Out: one file that needs no other. Read `findings.py` first, then `answer.py` and `page.py`.
"""

from erratic.report.page import write_report

__all__ = ["write_report"]
