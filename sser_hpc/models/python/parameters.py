"""Which inputs a function takes, and which of them it can read."""

import dis
import inspect
from collections.abc import Callable, Collection
from types import FunctionType
from typing import Any

from sser_hpc.models.python.calling import check_signature

# With these, code can reach its arguments without naming them.
_INTROSPECTION = {
    "locals",
    "vars",
    "eval",
    "exec",
    "query",
    "evaluate",
    "_getframe",
    "currentframe",
}


def inputs_taken(
    function: Callable[..., Any], names: Collection[str], optional: Collection[str], where: str
) -> tuple[str, ...]:
    """Those to call it with. Raises StudyError if it leaves out one that is not optional."""
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return tuple(names)  # compiled functions may not tell
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    taken = [name for name in names if takes_all or name in parameters or name not in optional]
    cure = (
        f"It is called with every input by name: {', '.join(list(names)[:30])}. "
        "Give it arguments with these names, or **others for those that it does not use."
    ) + " It may leave out those that formulas use." * bool(optional)
    check_signature(function, where, cure, **dict.fromkeys(taken))
    return tuple(taken)


def inputs_read(function: Callable[..., Any], taken: Collection[str]) -> frozenset[str]:
    """Without those that go to an argument, such as **others, that its code never mentions."""
    plain = function.__func__ if inspect.ismethod(function) else function
    if not isinstance(plain, FunctionType) or _may_look_around(plain):
        return frozenset(taken)
    code = plain.__code__
    mentioned = set(code.co_cellvars)
    for step in dis.get_instructions(code):
        if "LOAD_FAST" in step.opname:  # from Python 3.13, one step may load two
            mentioned.update(step.argval if isinstance(step.argval, tuple) else [step.argval])
    own = inspect.getargs(code)
    return frozenset(
        name for name in taken if (name if name in own.args else own.varkw) in mentioned
    )


def _may_look_around(function: FunctionType) -> bool:
    names = function.__code__.co_names
    used = {getattr(function.__globals__.get(name), "__name__", name) for name in names}
    return bool(_INTROSPECTION & {*names, *used})
