"""A trial's own view of the file system, for relative paths: it reads the user's files, and writes to its own."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Mirror:
    """A folder that stands for `/`. It holds links to the originals, and a copy of each file that a trial writes to.

    So `../data/mesh.h5` is found from the trial's working folder, and `../best.json` is still the trial's own.
    """

    root: Path

    def place_of(self, original: Path) -> Path:
        """Return where an absolute path lies in the mirror."""
        return self.root / original.relative_to("/")

    def original_of(self, place: Path) -> Path:
        """Return the path that a place in the mirror stands for."""
        return "/" / place.relative_to(self.root)

    def holds(self, path: str) -> bool:
        """Return whether an absolute path lies in the mirror."""
        return path.startswith(f"{self.root}/")

    def link(self, place: Path) -> None:
        """Make a place in the mirror lead to its original."""
        place.symlink_to(self.original_of(place))

    def make_own(self, place: Path) -> None:
        """Replace the links on the way to a place, so that writing there reaches no original.

        A linked folder becomes a folder of links, and a linked file becomes a copy.
        """
        step = self.root
        for name in place.relative_to(self.root).parts:
            step /= name
            original = self.original_of(step)
            if not step.is_symlink() or step.readlink() != original:
                continue
            if original.is_dir():
                step.unlink()
                self.make_folder(step)
            elif original.is_file():
                step.unlink()
                shutil.copy2(original, step)

    def make_folder(self, place: Path) -> None:
        """Make a folder with a link to each thing in its original."""
        place.mkdir()
        original = self.original_of(place)
        for name in os.listdir(original) if os.access(original, os.R_OK) else []:
            self.link(place / name)
