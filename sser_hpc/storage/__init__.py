"""Keeps a run on disk, so that no kill loses a finished call."""

from sser_hpc.storage.calls import Calls, Finished
from sser_hpc.storage.history import RoundSummary, Session
from sser_hpc.storage.reading import read_run
from sser_hpc.storage.run import StoredRun
from sser_hpc.storage.store import Store

__all__ = ["Calls", "Finished", "RoundSummary", "Session", "Store", "StoredRun", "read_run"]
