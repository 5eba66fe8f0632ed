"""What a reader must know before trusting the results of a point."""

import math
from collections.abc import Iterator

from symetts_hpc.analysis.results import correlators
from symetts_hpc.analysis.spectrum_checks import spectrum_findings
from symetts_hpc.calculation.findings import Evidence, Finding
from symetts_hpc.calculation.point import Point


def findings(point: Point, evidence: Evidence) -> Iterator[Finding]:
    """Those of the method, and then those that hold whatever the method, as far as the records go."""
    if len(evidence.records) == 0:
        return
    yield from point.method.findings(point, evidence)
    if evidence.has("correlator"):
        yield from spectrum_findings(point, evidence.records, evidence.chain)
        if evidence.transform.predict:
            yield _prediction(point, evidence)


def _prediction(point: Point, evidence: Evidence) -> Finding:
    lines = correlators(point, evidence.records, evidence.chain, evidence.transform)
    if not (unstable := [f"{line.component} at k = {line.k:.4g}" for line in lines if line.unstable]):
        return Finding("Line shapes", 0, "linear prediction is stable at every momentum.")
    more = f" and {len(unstable) - 3} more" if len(unstable) > 3 else ""
    return Finding(
        "Line shapes",
        math.inf,
        f"linear prediction is unstable for {', '.join(unstable[:3])}{more}: it grows, or depends on its "
        "regularization. Predict less far, or do without.",
    )
