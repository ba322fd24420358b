"""One line of the doctor's report."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    verdict: Literal["ok", "warn", "FAIL", "skip"]
    subject: str
    detail: str
    mend: str = ""

    def __str__(self) -> str:
        line = f"{self.verdict:<5} {self.subject:<11}{self.detail}"
        text = f"{line}\n{'':<17}to mend: {self.mend}" if self.mend else line
        return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)
