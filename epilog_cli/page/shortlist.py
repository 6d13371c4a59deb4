"""The first texts of a ranking, within a budget."""

from bisect import insort
from typing import Any


class Shortlist:
    """Keeps the texts with the lowest keys that fit into `characters`, whatever the order in which they come."""

    def __init__(self, characters: int) -> None:
        self.items: list[tuple[Any, str]] = []
        self._free = characters
        self._first_dropped: Any = None

    def admits(self, key: Any) -> bool:
        """False if a text with this key would be dropped, however short. It then need not be made."""
        return self._first_dropped is None or key < self._first_dropped

    def add(self, key: Any, text: str) -> None:
        if self.admits(key):
            insort(self.items, (key, text))
            self._free -= len(text)
            while self._free < 0:
                self._first_dropped, dropped = self.items.pop()
                self._free += len(dropped)
