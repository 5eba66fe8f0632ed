"""Rank 0: it hands out tasks, stores what comes back, and computes when it has nothing else to do."""

from collections import deque
from collections.abc import Callable

from symetts_hpc.campaign.mpi.link import MASTER, Link, naps
from symetts_hpc.campaign.scheduling.ledger import Ledger
from symetts_hpc.campaign.scheduling.messages import (
    Failure,
    Halt,
    Load,
    Order,
    Reached,
    Ready,
    Result,
    describe,
)
from symetts_hpc.campaign.stopping import SIGNAL_GRACE, Stop
from symetts_hpc.errors import RunError
from symetts_hpc.job import Job

LONGEST_NAP = 2e-3
"""Shorter than a worker's: a late answer from the master holds up a rank that could compute."""


class Master:
    def __init__(
        self, job: Job, ledger: Ledger, link: Link, stop: Stop, report: Callable[[tuple[str, ...]], None]
    ) -> None:
        """`report` is called whenever the ledger may have changed, with how far the tasks have come."""
        self._job, self._ledger, self._link, self._stop, self._report = job, ledger, link, stop, report
        self._busy: set[int] = set()
        self._idle: deque[int] = deque()
        self._reached: dict[int, str] = {}
        """The last word of each rank on its present task."""
        self._halted = False
        self._failure: Failure | None = None

    def run(self, execute: Callable[[Order], Result]) -> None:
        """Work until all is done or a stop is due. No worker is busy when this returns or raises."""
        try:
            for rank in self._link.workers:
                self._busy.add(rank)
                self._link.send(rank, Load())
            self._work(execute)
        except BaseException:
            self._stop.request("an error", 0)
            self._halt()
            while self._busy:
                rank, answer = self._link.receive()
                if not isinstance(answer, Reached):
                    self._busy.discard(rank)
            raise
        if self._failure:
            raise RunError(self._failure.cause)

    def _work(self, execute: Callable[[Order], Result]) -> None:
        while True:
            self.attend()
            if not self._stop.requested and (order := self._ledger.next_order(for_master=True)):
                try:
                    answer: Result | Failure = execute(order)
                except Exception as error:
                    answer = Failure.of(error, MASTER, describe(self._job, order.task))
                self._take(MASTER, answer)
            elif self._busy:
                next(True for _ in naps(LONGEST_NAP) if self.attend())
            else:
                return

    def attend(self) -> bool:
        """Answer the workers that wait, and say whether there were any. Called during a task too."""
        heard = False
        self._dispatch()
        while received := self._link.poll():
            rank, answer = received
            if isinstance(answer, Reached):
                self.hear(answer, rank)
                continue
            self._busy.remove(rank)
            self._idle.append(rank)
            self._take(rank, answer)
            self._dispatch()
            heard = True
        self._report(tuple(self._reached.values()))
        return heard

    def hear(self, reached: Reached, rank: int = MASTER) -> None:
        self._reached[rank] = reached.text

    def _take(self, rank: int, answer: Ready | Result | Failure) -> None:
        self._reached.pop(rank, None)
        if isinstance(answer, Failure):
            self._failure = self._failure or answer
            self._stop.request("an error", 0)
        elif isinstance(answer, Result) and answer.entries:
            self._ledger.record(answer)
        elif isinstance(answer, Result):
            self._stop.request("a worker's signal or deadline", SIGNAL_GRACE)

    def _dispatch(self) -> None:
        if self._stop.requested:
            self._halt()
            return
        while self._idle and (order := self._ledger.next_order()):
            self._busy.add(rank := self._idle.pop())
            self._link.send(rank, order)

    def _halt(self) -> None:
        if not self._halted:
            for rank in self._busy:
                self._link.send(rank, Halt(self._stop.grace))
        self._halted = True
