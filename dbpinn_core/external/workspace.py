"""A trial's own working folder, and what its program read and wrote."""

import importlib.util
import os
import shutil
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from dbpinn_core.external.files import MIRROR
from dbpinn_core.external.mirror import Mirror
from dbpinn_core.external.snapshot import Snapshot
from dbpinn_core.support.inputs import ABSENT, PRESENT, Inputs, file_digest
from dbpinn_core.support.tracing import Access, stamp_of
from dbpinn_core.support.users_code import is_installed


@dataclass
class _Uses:
    """The user's paths that a trial used, by how it used them."""

    read: dict[str, str] = field(default_factory=dict)
    """By path, the file's stamp when it was first read."""
    sought: dict[str, str] = field(default_factory=dict)
    listed: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)


class Workspace:
    """A solver's folder, restored from its snapshot inside a mirror."""

    def __init__(self, snapshot: Snapshot, task_folder: Path) -> None:
        self._snapshot, self._task_folder = snapshot, task_folder
        self._mirror = Mirror(task_folder / MIRROR)
        self.folder = self._mirror.place_of(snapshot.home)
        """Where the trial's process starts."""
        self._link_surroundings()
        self._restore()

    def _link_surroundings(self) -> None:
        """Make each folder above the working folder, with links to all else that it holds."""
        home = self._snapshot.home
        for parent, child in zip(reversed(home.parents), home.parts[1:], strict=True):
            place = self._mirror.place_of(parent)
            self._mirror.make_folder(place)
            (place / child).unlink(missing_ok=True)

    def _restore(self) -> None:
        files, folders = self._snapshot.files, self._snapshot.folders
        for folder, names in folders.items():
            (self.folder / folder).mkdir()
            for path in (str(Path(folder, name)) for name in names):
                place = self.folder / path
                if path in files:
                    place.write_bytes(files[path].content)
                    place.chmod(files[path].mode)
                    os.utime(place, ns=(files[path].modified_ns,) * 2)
                elif path not in folders:
                    self._mirror.link(place)

    def _name(self, path: str) -> str | None:
        """Return how `Inputs` names a path that the trial used, or None if it is not the user's."""
        home = self._snapshot.home
        if self._mirror.holds(path):
            original = self._mirror.original_of(Path(path))
            return None if is_installed(original, home) else os.path.relpath(original, home)
        return None if Path(path).is_relative_to(self._task_folder) or is_installed(path, home) else path

    def _uses(self, accesses: list[Access]) -> _Uses:
        """Sort a trial's accesses. A file that it has made or emptied is its own, and no input if it reads it."""
        uses = _Uses()
        own = set()
        for kind, path, stamp in map(_with_source_for_bytecode, accesses):
            name, exists = self._name(path), bool(stamp)
            if name is None or name in own:
                continue
            if kind in ("change", "replace"):
                uses.written.add(name)
                if kind == "replace" or not exists:
                    own.add(name)
            elif kind == "read" and exists and self._is_a_file(name):
                uses.read.setdefault(name, stamp)
            elif kind == "list" or (kind == "read" and exists):
                uses.listed.add(name)
            elif self._may_matter(name, exists):
                uses.sought.setdefault(name, PRESENT if exists else ABSENT)
        return uses

    def inputs(self, accesses: list[Access]) -> tuple[Inputs, list[str]]:
        """Return what the trial found, and the files that someone else wrote to after it had opened them."""
        snapshot, uses = self._snapshot, self._uses(accesses)
        # Only a write by an absolute path reaches a real file. A library may open one for writing and not change it.
        outputs = {name for name in uses.written if os.path.isabs(name) and stamp_of(name) != uses.read.get(name)}
        input_folders = uses.listed - {os.path.dirname(name) for name in outputs}
        opened = uses.written | uses.read.keys()
        inputs = Inputs(
            read={name: snapshot.digest_of(name) for name in uses.read},
            sought={name: found for name, found in uses.sought.items() if name not in opened},
            listed={pattern: snapshot.listing(pattern) for pattern in self._patterns(input_folders, set(uses.read))},
            written={name: file_digest(name) for name in sorted(outputs) if os.path.exists(name)},
            home=str(snapshot.home),
        )
        originals = [name for name in uses.read if name not in snapshot.files and name not in outputs]
        edited = [name for name in originals if stamp_of(snapshot.home / name) != uses.read[name]]
        return inputs, edited

    def _is_a_file(self, name: str) -> bool:
        return name in self._snapshot.files or os.path.isfile(self._snapshot.home / name)

    def _may_matter(self, name: str, exists: bool) -> bool:
        """Return whether a path that was only looked for counts as an input.

        Folders do not, and nor do searches for programs and libraries, which differ from node to node.
        """
        if exists:
            return self._is_a_file(name)
        folder = os.path.dirname(name)
        searched = os.pathsep.join(os.environ.get(key, "") for key in ("PATH", "LD_LIBRARY_PATH")).split(os.pathsep)
        return not os.path.isabs(name) or (os.path.isdir(folder) and folder not in searched)

    def _patterns(self, listed: set[str], read: set[str]) -> list[str]:
        """Return a pattern, such as data/*.csv, for each suffix that the trial read in a folder that it listed.

        Python lists each folder that it imports from. There, it takes two such files to show that the program did too.
        """
        counts: dict[tuple[str, str], int] = defaultdict(int)
        for name in read:
            counts[os.path.dirname(name) or ".", Path(name).suffix] += 1
        patterns = []
        for (folder, suffix), count in counts.items():
            if folder in listed and suffix != ".py":
                holds_python = any(name.endswith(".py") for name in self._snapshot.names_in(folder))
                if count > 1 or not holds_python:
                    patterns.append(f"{folder}/*{suffix}")
        return patterns

    def all_as_inputs(self) -> Inputs:
        """Return the whole snapshot, for a trial that could not be traced."""
        return Inputs(read=self._snapshot.digests, home=str(self._snapshot.home))

    def move_outputs(self, target: Path) -> None:
        """Move the files that the trial wrote by relative paths into `target`, where `..` is spelt `parent`."""
        for folder, _, names in os.walk(self._mirror.root):
            for place in (Path(folder, name) for name in names):
                if not place.is_symlink() and (name := self._name(str(place))) and self._is_new(name, place):
                    kept = target.joinpath(*("parent" if part == ".." else part for part in Path(name).parts))
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(place, kept)

    def _is_new(self, name: str, place: Path) -> bool:
        if saved := self._snapshot.files.get(name):
            return place.read_bytes() != saved.content
        return place.is_file() and stamp_of(place) != stamp_of(self._snapshot.home / name)


def _with_source_for_bytecode(access: Access) -> Access:
    """Return a read of cached bytecode as a read of its source, and any other access as it is."""
    if access.kind == "read" and access.path.endswith(".pyc"):
        try:
            source = importlib.util.source_from_cache(access.path)
        except ValueError:
            return access
        return Access("read", source, stamp_of(source))
    return access
