"""A fit as HTML: the full report, and a summary for notebooks."""

from banppa._report.notebook import summary_html
from banppa._report.page import write_report

__all__ = ["summary_html", "write_report"]
