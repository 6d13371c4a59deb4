"""The report to listen to: one HTML page that works offline.

`take_excerpts` runs where a file is restored. A `Page` collects the files' records and excerpts, and writes the page.
"""

from epilog_cli.page.document import Page, is_page
from epilog_cli.page.excerpts import Excerpt, take_excerpts

__all__ = ["Excerpt", "Page", "is_page", "take_excerpts"]
