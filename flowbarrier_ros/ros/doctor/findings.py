"""The result of a check, and the report that is printed."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Verdict(Enum):
    OK = "ok"
    WARNING = "warning"  # the robot would drive
    PROBLEM = "PROBLEM"  # it would not, or would keep stopping
    UNCHECKED = "not checked"


class Finding(NamedTuple):
    check: str
    verdict: Verdict
    text: str
    cure: str = ""


def stops_a_drive(findings: Sequence[Finding]) -> bool:
    return any(finding.verdict is Verdict.PROBLEM for finding in findings)


def report(findings: Sequence[Finding]) -> str:
    """A line for each finding, with its cure below it, and a summary."""
    verdicts = max(len(verdict.value) for verdict in Verdict)
    names = max(len(finding.check) for finding in findings)
    lines = []
    for check, verdict, text, cure in findings:
        lines.append(f"{verdict.value:{verdicts}}  {check:{names}}  {text}")
        if cure:
            lines.append(f"{'':{verdicts}}  {'':{names}}  cure: {cure}")
    return "\n".join([*lines, "", _summary(Counter(finding.verdict for finding in findings))])


def _summary(counts: Counter[Verdict]) -> str:
    def counted(verdict: Verdict, noun: str) -> str:
        return f"{counts[verdict]} {noun}{'s' * (counts[verdict] != 1)}"

    parts = ["Nothing was found that would stop a drive."]
    if counts[Verdict.PROBLEM]:
        parts = [f"{counted(Verdict.PROBLEM, 'problem')} would stop a drive."]
    if counts[Verdict.WARNING]:
        parts.append(f"{counted(Verdict.WARNING, 'warning')}.")
    if counts[Verdict.UNCHECKED]:
        parts.append(f"{counted(Verdict.UNCHECKED, 'check')} could not be made.")
    return " ".join(parts)
