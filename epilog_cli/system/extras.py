"""Optional dependencies, imported on use."""

import importlib
from types import ModuleType

from epilog_cli.system.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra brings it. `purpose` is the subject of that sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {package}, which is not installed. In epilog's folder, run: pip install '.[{extra}]'"
        ) from error
