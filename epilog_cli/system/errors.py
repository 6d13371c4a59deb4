"""The errors that a user can mend. Each message is one line: the subject, the cause and the next step."""

from collections.abc import Iterator
from contextlib import contextmanager


class EpilogError(Exception):
    """The base of every error that epilog raises on purpose."""

    exit_code = 1


class InputError(EpilogError, ValueError):
    """A recording, an RIR or an output could not be processed."""


class SettingsError(EpilogError, ValueError):
    """An option, a config or a manifest is wrong."""

    exit_code = 2


class MissingExtraError(EpilogError, ImportError):
    """A feature needs a package that is not installed."""

    exit_code = 2


class RirWarning(UserWarning):
    """The RIR does not match the recording, and was used in part or not at all."""


@contextmanager
def about(name: str) -> Iterator[None]:
    """Put `name` before errors from the layers that know no files."""
    try:
        yield
    except EpilogError as error:
        if str(error).startswith(f"{name}: "):
            raise
        raise type(error)(f"{name}: {error}") from error


class SettingsWarning(UserWarning):
    """A setting had no effect on a run."""


UNUSED_SETTINGS = "unused-settings"  # the kind of that warning's notice
