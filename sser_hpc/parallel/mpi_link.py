"""The link between ranks that a launcher started."""

import pickle
import sys
import threading
import time
from collections.abc import Iterable
from itertools import product
from typing import Any, NoReturn

from sser_hpc.parallel.link import SHORTEST_SLEEP, Kind, Message, pause

_SECONDS_BEFORE_HINT = 60.0
_PIECE_BYTES = 2**30  # Open MPI 4 takes a count as a C int
_LAST_PIECE, _MORE_FOLLOWS = 0, 1  # tags


class MpiLink:
    """A private copy of the world communicator. Any thread may use it."""

    def __init__(self, world: Any) -> None:
        from mpi4py import MPI

        self.rank: int = world.rank
        self.size: int = world.size
        self._world, self._status = world, MPI.Status()
        self._turn = threading.Lock()
        self._sending: list[Any] = []
        self._comm, request = world.Idup()
        began, hinted = time.monotonic(), self.rank > 0
        while not request.Test():
            waited = time.monotonic() - began
            if waited > _SECONDS_BEFORE_HINT and not hinted:
                hinted = True
                print("Waiting for the other ranks: every rank must call run().", file=sys.stderr)
            time.sleep(pause(waited))

    @property
    def is_sending(self) -> bool:
        """A long message moves only while its sender polls."""
        return bool(self._sending)

    def post(self, rank: int, kind: Kind, body: Any = None) -> None:
        """Send without waiting for the receiver to wake."""
        self._post([rank], kind, body)

    def post_to_all(self, kind: Kind, body: Any) -> None:
        self._post(range(1, self.size), kind, body)

    def _post(self, ranks: Iterable[int], kind: Kind, body: Any) -> None:
        data = memoryview(pickle.dumps((kind.name, body), pickle.HIGHEST_PROTOCOL))
        with self._turn:
            for rank, start in product(ranks, range(0, len(data), _PIECE_BYTES)):
                end = start + _PIECE_BYTES
                tag = _MORE_FOLLOWS if end < len(data) else _LAST_PIECE
                self._sending.append(self._comm.Isend(data[start:end], rank, tag))

    def poll(self) -> Message | None:
        with self._turn:
            self._sending = [request for request in self._sending if not request.Test()]
            # The first probe may only set the library going.
            probe, status = self._comm.Improbe, self._status
            found = probe(status=status) or probe(status=status)
            if not found:
                return None
            source, data = status.source, bytearray(status.count)
            found.Recv(data)
            while status.tag == _MORE_FOLLOWS:
                found = self._comm.Mprobe(source, status=status)
                found.Recv(piece := bytearray(status.count))
                data += piece
        name, body = pickle.loads(data)
        return Message(source, Kind[name], body)

    def sleep(self, waited: float) -> None:
        time.sleep(pause(0.0 if self._sending else waited))

    def close(self) -> None:
        with self._turn:
            for request in self._sending:
                while not request.Test():
                    time.sleep(SHORTEST_SLEEP)
            self._comm.Free()

    def abort(self, exit_code: int) -> NoReturn:
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.2)  # for the launcher to pass on what was printed
        self._world.Abort(exit_code)
        raise SystemExit(exit_code)
