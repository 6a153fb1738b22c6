"""The fenced blocks of the manual's pages."""

import re
import shlex
import textwrap
from dataclasses import dataclass

from tests.helpers import ROOT

_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
_FILE_NAME = re.compile(r"# ([\w-]+\.(?:py|yaml))\b")


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def file_name(self):
        """The file that the reader is to save it as, if its first line is a comment that names one."""
        named = _FILE_NAME.match(self.text)
        return named and named[1]

    @property
    def commands(self):
        """The commands of a shell block, each as a list of words."""
        commands = []
        for line in self.text.replace("\\\n", " ").splitlines():
            for command in line.split(" && "):
                commands.append(shlex.split(command, comments=True))
        return [words for words in commands if words]


def blocks_of(page):
    """Return the blocks of a page, whose path starts from the checkout."""
    text = (ROOT / page).read_text(encoding="utf-8")
    blocks = []
    for found in _FENCED.finditer(text):
        line = text.count("\n", 0, found.start()) + 1
        blocks.append(Block(page, line, found[2], textwrap.dedent(found[3])))
    assert 2 * len(blocks) == len(re.findall(r"^ *```", text, re.MULTILINE)), f"{page} has a fence that was not read"
    return blocks


def all_pages():
    return ["README.md", *sorted(f"docs/{path.name}" for path in (ROOT / "docs").glob("*.md"))]
