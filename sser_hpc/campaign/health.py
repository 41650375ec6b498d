"""Which workers can solve, when to try the others again, and when to give up on all of them."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

from sser_hpc.keys import first_few
from sser_hpc.result.wording import duration

_FIRST_PAUSE = 0.25
_PAUSE_SHARE = 0.5  # of the time that a worker has been set aside, so that the pauses grow
_SECONDS_BEFORE_NAMING = 1.0  # by then, the others have joined it if this is an outage


@dataclass
class _Absence:
    since: float
    last_failure: float
    cause: str
    is_named: bool = False


class Health:
    """A worker that cannot solve is set aside. If all of them are, that is an outage."""

    def __init__(self, hosts: Mapping[int, str]) -> None:
        self.hosts = hosts
        self.sound, self.sound_hosts = set(hosts), set(hosts.values())
        self._aside: dict[int, _Absence] = {}
        self._outage_began = self._give_up_at = math.inf
        self._news: list[str] = []

    @property
    def is_all_well(self) -> bool:
        return not self._aside and not self._news

    @property
    def outage_seconds(self) -> float:
        return time.monotonic() - self._outage_began

    @property
    def has_waited_enough(self) -> bool:
        return any(absence.last_failure >= self._give_up_at for absence in self._aside.values())

    def set_aside(self, worker: int, cause: str, outage_limit: float) -> None:
        now = time.monotonic()
        self._aside.setdefault(worker, _Absence(now, now, cause)).last_failure = now
        began = self.sound == {worker}
        self._count_sound()
        if began:
            self._outage_began, self._give_up_at = now, now + outage_limit
            self._news.append(
                f"No worker can solve a point ({gist(cause)}). "
                f"Trying again, for up to {duration(outage_limit)}."
            )

    def take_back(self, worker: int) -> None:
        """It has solved a point. If that ends an outage, the others need not prove themselves."""
        if worker not in self._aside:
            return
        if not self.sound:
            self._news.append(f"The outage ended after {duration(self.outage_seconds)}.")
            self._aside.clear()
            self._outage_began = self._give_up_at = math.inf
        elif self._aside.pop(worker).is_named:
            self._news.append(f"Worker {worker} on {self.hosts[worker]} solves again.")
        self._count_sound()

    def is_due(self, worker: int) -> bool:
        """Whether a worker that is set aside has paused for long enough."""
        absence = self._aside[worker]
        pause = max(_FIRST_PAUSE, _PAUSE_SHARE * (absence.last_failure - absence.since))
        due = min(absence.last_failure + pause, self._give_up_at)
        return absence.last_failure < self._give_up_at and time.monotonic() >= due

    def news(self, at_once: bool) -> list[str]:
        """A sentence for each thing that the user has not been told yet."""
        latest = math.inf if at_once else time.monotonic() - _SECONDS_BEFORE_NAMING
        unnamed = {worker: a for worker, a in sorted(self._aside.items()) if not a.is_named}
        hosts = {self.hosts[worker] for worker, a in unnamed.items() if a.since <= latest}
        for host in sorted(hosts) if self.sound else ():
            workers = [worker for worker in unnamed if self.hosts[worker] == host]
            for worker in workers:
                unnamed[worker].is_named = True
            who = f"orker{'s' * (len(workers) > 1)} {first_few(list(map(str, workers)), 8)}"
            who = f"W{who} on {host}" if host in self.sound_hosts else f"Node {host} (w{who})"
            self._news.append(
                f"{who} cannot solve what the others can ({gist(unnamed[workers[0]].cause)}). "
                "Set aside; none of these broken calls counts."
            )
        news, self._news = self._news, []
        return news

    def _count_sound(self) -> None:
        self.sound = self.hosts.keys() - self._aside.keys()
        self.sound_hosts = {self.hosts[worker] for worker in self.sound}


def gist(cause: str) -> str:
    """A cause starts with what happened, and ends with the solver's last words."""
    first, *rest = [line.strip()[:160] for line in cause.strip().splitlines()] or [""]
    return " ... ".join([first, *rest[-1:]])
