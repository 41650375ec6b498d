"""Call the user's function, and turn what it raises into a failed call."""

import inspect
from collections.abc import Callable
from typing import Any

from sser_hpc.errors import RunError, StudyError
from sser_hpc.models.failures import CallFailed, is_disk_full
from sser_hpc.models.python.target import describe_exception


def check_signature(
    function: Callable[..., Any], where: str, cure: str, /, *args: Any, **kwargs: Any
) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return  # compiled functions may not tell
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        raise StudyError(f"{where}: the function's arguments do not fit: {error}. {cure}") from None


def call(function: Callable[..., Any], name: str, /, *args: Any, **kwargs: Any) -> Any:
    """What the function returns. Raises CallFailed, or RunError if the disk is full."""
    try:
        return function(*args, **kwargs)
    except (Exception, SystemExit) as error:
        if is_disk_full(error):
            raise RunError(
                f"The disk is full: {name}() could not write ({error}). "
                "Free some space, then run the same command."
            ) from None
        failure = CallFailed(f"{name}() failed: {describe_exception(error)}")
        failure.exception_names = frozenset(kind.__name__ for kind in type(error).__mro__)
        if isinstance(error, SystemExit):
            code = error.code or 0
            failure.exit_code = code if isinstance(code, int) else 1
        raise failure from None
