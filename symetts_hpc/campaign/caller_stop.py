"""Stopping a run that Python code has called, where the signal handlers are the caller's."""

from symetts_hpc.campaign.stopping import Stop
from symetts_hpc.held_signals import deliver_signals

GRACE = 2.0
"""Seconds that a task gets to save its state. Someone is waiting at a prompt."""


class CallerStop(Stop):
    """Stops once a held signal's handler has raised, as Python's own does for Ctrl-C."""

    raised: BaseException | None = None

    @property
    def requested(self) -> bool:
        try:
            deliver_signals()
        except BaseException as error:
            self.request("a signal", GRACE if self.raised is None else 0)
            self.raised = error
        return super().requested
