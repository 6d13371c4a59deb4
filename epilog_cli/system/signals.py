"""Ending in good order, so that temporary files and worker processes go too."""

import signal
import sys

ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def unwind_on_signals() -> None:
    """Treat `kill` and a closed terminal like Ctrl-C. A signal that is ignored, as under nohup, stays so."""
    for number in ENDINGS:
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _unwind)


def _unwind(number: int, _frame: object) -> None:
    if not isinstance(sys.exception(), SystemExit):  # a second signal must not cut the tidying short
        sys.exit(128 + number)
