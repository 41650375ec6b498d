"""Points on their way to an answer, and how many strikes it takes for them to have failed."""

from dataclasses import dataclass, field, replace

from sser_hpc.arrays import Bools, Ints
from sser_hpc.campaign.health import Health
from sser_hpc.storage import Finished

_RISK = 0.001  # roughly, that strays alone make a point fail
_MOST_STRIKES = 30


def strikes_needed(strays: int, solved: int, failed: int) -> int:
    """More while few calls have shown how rare strays are, and more if they are not rare."""
    rate = (strays + 1) / (strays + solved + 10)  # about 1 in 10, before any evidence
    # One failure too many matters the less, the more there are. The square keeps the sum of the
    # risks finite, however many strays are still to come.
    weight = (1 + failed) / (1 + strays) ** 2 if strays else 1 + min(5 * failed, solved)
    allowed = _RISK * weight / (1 if failed else 10)  # a lone false failure can set Pf
    return next((k for k in range(2, _MOST_STRIKES) if rate ** (k - 1) <= allowed), _MOST_STRIKES)


@dataclass(eq=False)
class Trial:
    """Points that travel together until each is solved, or has failed."""

    rows: Ints
    is_control: bool = False
    is_extra: bool = False  # they have been tried before
    strikes: int = 0
    unproven: int = 0  # broken tries on a worker that has solved nothing since
    broken: Finished | None = None  # the try that earned the first strike, or else the latest
    struck_by: set[int] = field(default_factory=set)  # workers
    refused_on: str | None = None  # a host that could not even make the call

    def suits(self, worker: int, health: Health) -> bool:
        """It goes to a host that has not struck it if there is one, or else to such a worker."""
        host, workers = health.hosts[worker], self.struck_by
        if self.refused_on is not None and health.sound_hosts != {self.refused_on}:
            return host != self.refused_on
        hosts = {health.hosts[each] for each in workers}
        if not health.sound_hosts <= hosts:
            return host not in hosts
        return worker not in workers or health.sound <= workers


def part(answer: Finished, kept: Bools) -> Finished:
    rows = answer.rows[kept]
    errors = {row: answer.errors[row] for row in rows.tolist() if row in answer.errors}
    return replace(
        answer,
        rows=rows,
        g=answer.g[kept],
        outputs=answer.outputs[kept],
        errors=errors,
        ended=answer.started + (answer.ended - answer.started) * float(kept.mean()),
        collapsed=answer.collapsed.intersection(errors),
    )
