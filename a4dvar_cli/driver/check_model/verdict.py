"""What check-model found, as text or JSON."""

import math
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from a4dvar_cli.driver.check_model.advice import Finding

_QUESTIONS = {
    "works": "works",
    "repeats": "repeats exactly",
    "starts_from_input": "starts from its input",
    "linear": "responds linearly",
}


@dataclass
class Verdict:
    answers: dict[str, bool] = field(default_factory=dict)
    details: dict[str, str] = field(default_factory=dict)
    errors: dict[float, float] = field(default_factory=dict)  # of the response, by epsilon
    phi: dict[float, float] = field(default_factory=dict)  # the Taylor remainder, by epsilon
    finding: Finding | None = None
    notes: list[str] = field(default_factory=list)
    folder: Path | None = None

    def add(self, question: str, answer: bool, detail: str) -> None:
        self.answers[question], self.details[question] = bool(answer), detail

    @property
    def passed(self) -> bool:
        return all(self.answers.get(question) for question in _QUESTIONS)

    def failures(self) -> list[str]:
        return [_QUESTIONS[question] for question, answer in self.answers.items() if not answer]

    def as_json(self) -> dict[str, Any]:
        return {
            **{question: self.answers.get(question) for question in _QUESTIONS},
            **{key: getattr(self.finding, key, None) for key in ("epsilon", "character", "advice")},
            "errors": {
                f"{size:g}": error if error < math.inf else None for size, error in self.errors.items()
            },
            "phi": {f"{size:g}": remainder for size, remainder in self.phi.items()},
            "details": self.details,
            "notes": self.notes,
            "folder": self.folder and str(self.folder),
        }

    def as_text(self) -> str:
        lines = []
        for question, label in _QUESTIONS.items():
            if question in self.answers:
                first, _, rest = self.details[question].partition("\n")
                lines.append(f"{label:<22} {'yes' if self.answers[question] else 'NO'}: {first}")
                lines += [textwrap.indent(rest, " " * 4)] if rest else []
        advice = [self.finding.advice] if self.finding else []
        return "\n".join(lines + self.notes + advice)
