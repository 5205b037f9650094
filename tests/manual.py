"""The pages of the manual, and the code blocks and commands in them."""

import re
import shlex
from dataclasses import dataclass

from tests.runs import ROOT

PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
_COMMAND = re.compile(r"^(?:mpiexec -n (\d+) )?\S*python -m mcwind_jax( .*)?$", re.M)


@dataclass(frozen=True)
class Command:
    arguments: list[str]
    ranks: int | None

    def has(self, *starts):
        return any(word.startswith(starts) for word in self.arguments)


def blocks(page, language):
    return [text for kind, text in FENCE.findall(PAGES[page]) if kind == language]


def steps(page):
    """In the page's order: a Command, or the text of a Python block."""
    found = []
    for language, text in FENCE.findall(PAGES[page]):
        if language == "python":
            found.append(text)
        elif language == "bash":
            for ranks, words in _COMMAND.findall(text.replace("\\\n", " ")):
                found.append(Command(shlex.split(words, comments=True), int(ranks or 0) or None))
    return found
