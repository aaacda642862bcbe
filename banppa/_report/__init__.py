"""A fit as HTML: the full report, and a summary for notebooks."""

from banppa._report.notebook import summary_html
from banppa._report.page import write_report
from banppa._report.text import summary_text

__all__ = ["summary_html", "summary_text", "write_report"]
