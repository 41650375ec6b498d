"""The user's function as a model calls it, in whichever process it is loaded."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from sser_hpc.arrays import Floats
from sser_hpc.models.protocol import Arguments, CallContext
from sser_hpc.models.python import returns
from sser_hpc.models.python.calling import call
from sser_hpc.models.python.parameters import inputs_read, inputs_taken
from sser_hpc.models.python.target import LiveTarget, NamedTarget
from sser_hpc.models.python.transcript import printing_to

Returned = Floats | dict[str, Floats]  # g, or outputs by name; with a leading axis of points


class Function:
    """`optional` are the inputs that it need not take, as something else uses them."""

    def __init__(
        self,
        target: NamedTarget | LiveTarget,
        inputs: Collection[str],
        optional: Collection[str],
        gives_outputs: bool,
        vectorized: bool,
    ) -> None:
        self.target, self._inputs, self._optional = target, inputs, optional
        self._gives_outputs, self._vectorized = gives_outputs, vectorized
        self._loaded: Callable[..., Any]
        self._taken: tuple[str, ...]
        self._transcript: int | None

    def load(self, transcript: int | None) -> frozenset[str]:
        """The inputs that it may read. Calls will print to the file `transcript`, if given.

        Raises StudyError.
        """
        self._loaded, self._transcript = self.target.load(), transcript
        self._taken = inputs_taken(self._loaded, self._inputs, self._optional, self.target.where)
        return inputs_read(self._loaded, self._taken)

    def solve(self, arguments: Arguments, context: CallContext | None = None) -> Returned:
        """For one point, or for several if it is vectorized. Raises CallFailed or RunError."""
        name, count = self.target.name, len(next(iter(arguments.values())))
        # Copies, so that the function may change them.
        keywords: dict[str, Any] = {name: np.array(arguments[name]) for name in self._taken}
        if not self._vectorized:
            keywords = {n: v[0] if v.ndim > 1 else v[0].item() for n, v in keywords.items()}
        if self._transcript is None:
            returned = call(self._loaded, name, **keywords)
        else:
            with printing_to(self._transcript):
                returned = call(self._loaded, name, **keywords)
        if not self._gives_outputs:
            return returns.margins(returned, name, count)
        return returns.outputs(returned, name, count if self._vectorized else None)
