"""Libraries that are installed only with one of hstcut's extras."""

from importlib import import_module
from typing import Any

from hstcut.errors import InputError


def require(module: str, purpose: str, extra: str, package: str = "") -> Any:
    """Import a module, or raise an error that names the `extra` which `purpose` needs."""
    try:
        return import_module(module)
    except ImportError as error:
        package = package or module.replace("_", "-")
        raise InputError(
            f"{purpose} needs {package}: `pip install {package}`, or install "
            f"hstcut's `{extra}` extra"
        ) from error
