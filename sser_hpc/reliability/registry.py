"""From a method's name to its state."""

from typing import Any

from sser_hpc.arrays import Record
from sser_hpc.errors import StudyError
from sser_hpc.inputs import InputModel
from sser_hpc.reliability.monte_carlo import MonteCarlo
from sser_hpc.reliability.protocol import Method, Questions
from sser_hpc.reliability.published.method import PublishedSser
from sser_hpc.reliability.settings import Settings
from sser_hpc.reliability.subset import SubsetSimulation
from sser_hpc.reliability.verified.method import Verified

_METHODS: dict[str, Any] = {
    "sser-verified": Verified,
    "monte-carlo": MonteCarlo,
    "sser": PublishedSser,
    "subset": SubsetSimulation,
}


def create_method(
    inputs: InputModel,
    settings: Settings,
    seed: int,
    record: Record | None = None,
    questions: Questions | None = None,
) -> Method:
    """Start a method, or restore it from `Method.to_record`, perhaps under adjusted settings."""
    arguments = (inputs, settings.with_defaults(inputs.dimension), seed, record)
    if questions is None:
        return _METHODS[settings.name](*arguments)
    refuse_questions(settings.name)
    return _METHODS[settings.name](*arguments, questions=questions)


def refuse_questions(method: str) -> None:
    """Raise StudyError unless this method can sweep and design."""
    if _METHODS[method] is not Verified:
        raise StudyError(
            f'the method "{method}" cannot vary a number within one run. Use the default method, '
            '"sser-verified", or make a run for each value with --set.'
        )
