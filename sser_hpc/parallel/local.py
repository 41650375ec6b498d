"""Workers on this machine, with no MPI: loky starts them, and they talk through pipes."""

import io
import multiprocessing
import os
import pickle
import re
import selectors
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from functools import cache, partial
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from types import FunctionType
from typing import Any

import cloudpickle
from joblib.externals.loky import ProcessPoolExecutor

from sser_hpc.errors import StudyError
from sser_hpc.parallel.link import Kind, Message, pause
from sser_hpc.parallel.stop import SIGNALS, Stop

Serve = Callable[["PipeLink", Stop], None]

_SECONDS_TO_END = 5.0
_WATCH_SECONDS = 0.1
_pipe_to_rank_0: Connection  # in a worker


class PipeLink:
    """A `Link` between rank 0 and each of its workers. Any thread may use it."""

    is_sending = False

    def __init__(self, rank: int, size: int, pipes: dict[int, Connection]) -> None:
        self.rank, self.size, self._pipes = rank, size, pipes
        self.deaths: deque[Message] = deque()
        self._turn = threading.Lock()
        self._selector = selectors.DefaultSelector()
        for peer, pipe in pipes.items():
            self._selector.register(pipe, selectors.EVENT_READ, peer)

    def post(self, rank: int, kind: Kind, body: Any = None) -> None:
        with self._turn, suppress(ConnectionError):  # `poll` reports a death
            self._pipes[rank].send((kind.name, body))

    def post_to_all(self, kind: Kind, body: Any) -> None:
        for rank in self._pipes:
            self.post(rank, kind, body)

    def poll(self) -> Message | None:
        with self._turn:
            for key, _ in self._selector.select(0):
                try:
                    name, body = self._pipes[key.data].recv()
                except (EOFError, OSError):
                    self._selector.unregister(key.fileobj)
                else:
                    return Message(key.data, Kind[name], body)
        return self.deaths.popleft() if self.deaths else None

    def sleep(self, waited: float) -> None:
        self._selector.select(pause(waited))

    def close(self) -> None:
        self._selector.close()
        for pipe in self._pipes.values():
            pipe.close()


def start_workers(count: int, serve: Serve, cleanup: ExitStack) -> PipeLink:
    """Rank 0's link to `count` new processes, each of which calls `serve`. Raises StudyError."""
    packed = _packed(serve)
    resource_tracker.ensure_running()  # now, because starting it unblocks signals
    ends = {rank: multiprocessing.Pipe() for rank in range(1, count + 1)}
    link = PipeLink(0, count + 1, {rank: ours for rank, (ours, _) in ends.items()})
    pools: dict[Future[None], Any] = {}
    cleanup.callback(link.close)
    cleanup.callback(_shut_down, pools)
    for rank, (_, theirs) in ends.items():
        # A pool each, because one death ends all of a pool's processes, and so their solves.
        pool = ProcessPoolExecutor(1, initializer=_join, initargs=(theirs, os.getpid()))
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)  # until the worker catches them
        try:
            life = pool.submit(_work, rank, count + 1, packed)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        life.add_done_callback(partial(_report_death, link, rank))
        pools[life] = pool
        theirs.close()
    return link


def _join(pipe: Connection, parent: int) -> None:
    global _pipe_to_rank_0
    _pipe_to_rank_0 = pipe
    os.set_inheritable(pipe.fileno(), False)

    def die_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=die_with_parent, daemon=True).start()


def _work(rank: int, size: int, packed: bytes) -> None:
    with Stop() as stop:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, SIGNALS)
        pickle.loads(packed)(PipeLink(rank, size, {0: _pipe_to_rank_0}), stop)
    sys.stdout.flush()


def _report_death(link: PipeLink, rank: int, life: Future[None]) -> None:
    if error := life.exception():
        code = re.search(r"exit codes of the workers are \{(.*?)\}", str(error))
        link.deaths.append(Message(rank, Kind.DIED, code[1] if code else repr(error)))


def _shut_down(pools: dict[Future[None], Any]) -> None:
    stuck = wait(pools, _SECONDS_TO_END).not_done
    with ThreadPoolExecutor() as threads:  # Python takes a while to exit
        threads.map(lambda life: pools[life].shutdown(kill_workers=life in stuck), pools)


def _packed(serve: Serve) -> bytes:
    """A notebook's functions go by value. So must those of a module that no import would find."""
    by_value = []

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, FunctionType | type):
                module = sys.modules.get(part.__module__)
                if module and module not in by_value and not _can_import(part.__module__):
                    cloudpickle.register_pickle_by_value(module)
                    by_value.append(module)
            return super().reducer_override(part)

    try:
        Pickler(file := io.BytesIO()).dump(serve)
    except Exception as error:
        raise StudyError(
            f"The study cannot be sent to other processes ({error}). Put the model in a file and "
            'name it, as in python = "model.py:solve", so that each worker loads its own.'
        ) from None
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


@cache
def _can_import(name: str) -> bool:
    top = name.partition(".")[0]
    return top == "__main__" or any(finder.find_spec(top, None) for finder in sys.meta_path)
