"""The report to listen to: one HTML page that works offline.

`take_excerpts` runs where a file is restored. A `Page` collects the files' records and excerpts, and writes the page.
"""

from epilog_cli.page.document import Page
from epilog_cli.page.excerpts import Excerpt, take_excerpts
from epilog_cli.page.stored import is_page

__all__ = ["Excerpt", "Page", "is_page", "take_excerpts"]
