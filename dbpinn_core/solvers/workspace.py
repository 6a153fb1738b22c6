"""A trial's own working folder, and what its program read and wrote."""

import importlib.util
import os
import shutil
from collections import defaultdict
from pathlib import Path

from dbpinn_core.solvers.files import MIRROR
from dbpinn_core.solvers.mirror import Mirror
from dbpinn_core.solvers.snapshot import Snapshot
from dbpinn_core.support.inputs import ABSENT, PRESENT, Inputs, file_digest
from dbpinn_core.support.tracing import Access, stamp_of
from dbpinn_core.support.users_code import is_installed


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

    def inputs(self, accesses: list[Access]) -> tuple[Inputs, list[str]]:
        """Return what the trial found, and the files that someone else wrote to after it had opened them."""
        snapshot = self._snapshot
        stamps: dict[str, str] = {}
        sought: dict[str, str] = {}
        listed, written, replaced = set(), set(), set()
        for kind, path, stamp in map(_with_source_for_bytecode, accesses):
            if (name := self._name(path)) is None or name in replaced:
                continue
            if kind in ("change", "replace"):
                written.add(name)
                if kind == "replace" or not stamp:
                    replaced.add(name)
            elif kind == "read" and stamp and self._is_a_file(name):
                stamps.setdefault(name, stamp)
            elif kind == "list" or (kind == "read" and stamp):
                listed.add(name)
            elif self._is_worth_noting(name, stamp):
                sought.setdefault(name, PRESENT if stamp else ABSENT)

        outputs = {name for name in written if os.path.isabs(name) and self._was_changed(name, stamps)}
        in_place = [name for name in stamps if name not in snapshot.files and name not in outputs]
        patterns = self._patterns(listed - {os.path.dirname(name) for name in outputs}, set(stamps))
        inputs = Inputs(
            read={name: snapshot.digest_of(name) for name in stamps},
            sought={name: found for name, found in sought.items() if name not in written and name not in stamps},
            listed={pattern: snapshot.listing(pattern) for pattern in patterns},
            written={name: file_digest(name) for name in sorted(outputs) if os.path.exists(name)},
            home=str(snapshot.home),
        )
        return inputs, [name for name in in_place if stamp_of(snapshot.home / name) != stamps[name]]

    def _is_a_file(self, name: str) -> bool:
        return name in self._snapshot.files or os.path.isfile(self._snapshot.home / name)

    def _is_worth_noting(self, name: str, stamp: str) -> bool:
        """Whether a path that was only looked for may be a switch. Searches for software differ from node to node."""
        if stamp:
            return self._is_a_file(name)
        folder = os.path.dirname(name)
        searched = os.pathsep.join(os.environ.get(key, "") for key in ("PATH", "LD_LIBRARY_PATH")).split(os.pathsep)
        return not os.path.isabs(name) or (os.path.isdir(folder) and folder not in searched)

    @staticmethod
    def _was_changed(path: str, stamps: dict[str, str]) -> bool:
        """A library may open its input for writing too, and leave it as it is."""
        return stamp_of(path) != stamps.get(path)

    def _patterns(self, listed: set[str], read: set[str]) -> list[str]:
        """Return a pattern for each kind of file that the trial read in a folder that it listed.

        Python lists each folder that it imports from. There, one file of a kind is no sign of a search for more.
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
    """Python opens no module's source if its bytecode is cached, and the source is what counts."""
    if access.kind == "read" and access.path.endswith(".pyc"):
        try:
            source = importlib.util.source_from_cache(access.path)
        except ValueError:
            return access
        return Access("read", source, stamp_of(source))
    return access
