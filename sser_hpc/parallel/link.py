"""Messages between the ranks of one run. MPI's own waits spin, so every wait here sleeps."""

from enum import Enum
from typing import Any, NamedTuple, Protocol

SHORTEST_SLEEP = 1e-4
_LONGEST_SLEEP = 5e-3


class Kind(Enum):
    CALL = "rank 0 hands out a chunk of points"
    JOB = "rank 0 hands out a job of surrogate work"
    ENDING = "rank 0 knows of a stop signal"
    ABANDON = "rank 0 waits no longer for the work in hand"
    FINISH = "rank 0 gives the outcome of the run"
    READY = "a worker has loaded the study"
    ANSWER = "a worker has done its work, or abandoned it"
    ERROR = "a worker could not load the study or do its work"
    SIGNAL = "a worker got a stop signal"
    BYE = "a worker will send nothing more"
    DIED = "a worker's process has ended; under MPI, the launcher ends the job instead"


class Message(NamedTuple):
    source: int
    kind: Kind
    body: Any


def pause(waited: float, share: float = 0.2) -> float:
    """How long to sleep: a share of the wait so far, so that a quick answer is seen quickly."""
    return min(max(share * waited, SHORTEST_SLEEP), _LONGEST_SLEEP)


class Link(Protocol):
    """Messages between rank 0 and its workers. Those from one sender keep their order."""

    rank: int
    size: int

    @property
    def is_sending(self) -> bool: ...

    def post(self, rank: int, kind: Kind, body: Any = None) -> None: ...

    def post_to_all(self, kind: Kind, body: Any) -> None: ...

    def poll(self) -> Message | None: ...

    def sleep(self, waited: float) -> None: ...

    def close(self) -> None: ...
