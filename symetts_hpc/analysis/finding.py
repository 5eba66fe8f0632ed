"""One line of the verdict."""

from typing import Literal, NamedTuple

Topic = Literal[
    "Sampling",
    "Convergence",
    "Discarded weight",
    "Bond dimension",
    "Ends of the chain",
    "Line shapes",
    "Spectra",
    "Earlier releases",
]


class Finding(NamedTuple):
    topic: Topic
    strain: float
    """What was found, over what is acceptable."""
    text: str

    @property
    def doubtful(self) -> bool:
        return self.strain > 1


def judged(topic: Topic, strain: float, fact: str, advice: str) -> Finding:
    return Finding(topic, strain, f"{fact} {advice}" if strain > 1 else fact)
