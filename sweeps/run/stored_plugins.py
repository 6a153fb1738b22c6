"""Find the plug-ins that a stored plan names, and refuse code that may have come with the study from elsewhere.

A plan stores the places of each file: its path from the study's folder, and then its whole path. So it is found whether
the two are moved together or apart. A single place is a module's name, or a path from the working folder.
"""

import os
import sysconfig
from pathlib import Path

from dbpinn_core.plugins.catalog import Catalog
from dbpinn_core.plugins.loading import absolute_plugins, load_catalog
from dbpinn_core.support.errors import InputError
from sweeps.record import plugin_copies
from sweeps.record.plans import StoredPlan

_INSTALLED = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib", "scripts")]
"""To name a file in these folders is to name a module."""


def places_of(file: str, study: Path) -> list[str]:
    """Return the places of a file, as a plan in this study stores them."""
    whole = Path(file).expanduser().absolute()
    return [os.path.relpath(whole, study), str(whole)]


def find_file(places: list[str], study: Path) -> str:
    """Return the whole path of the first of these places that exists, or else the last place."""
    for place in places:
        if (study / place).exists():
            return str((study / place).resolve())
    return places[-1]


def load_stored_plugins(stored: StoredPlan, study: Path, trust_stored_code: bool) -> tuple[list[str], Catalog]:
    """Return where a stored plan's plug-ins are now, and a catalog that has loaded them.

    Args:
        stored: The plan.
        study: The study's folder.
        trust_stored_code: Load the study's own copies, and any module that it names. Else load only the user's files.
    """
    all_places = [absolute_plugins(places) if len(places) == 1 else places for places in stored.plugins]
    copies = {copy.name: copy.path(study) for copy in plugin_copies.copies_in(study)}
    plugins, copies_used = [], []
    for places in all_places:
        copy = copies.get(stored.plugin_copies.get(places[-1], ""))
        if not trust_stored_code:
            plugins.append(_users_own_file(places, study, copy))
        elif copy:
            plugins.append(str(copy))
            copies_used.append(str(copy))
        else:
            plugins.append(find_file(places, study))
    return plugins, load_catalog(plugins, copies_used)


def _users_own_file(places: list[str], study: Path, copy: Path | None) -> str:
    """Return the path of a plug-in that may run unasked. Raise an `InputError` if it needs --trust-stored-code."""
    if not places[-1].endswith(".py"):
        raise InputError(
            f"this study would import the module {places[-1]}, and so run it. If you know that module, add "
            "--trust-stored-code."
        )
    if _is_users_own(places, study):
        return places[-1]
    found = Path(find_file(places, study))
    if found.exists():
        raise InputError(
            f"this study would run {found}, which may have come with it from elsewhere. Read its code, and add "
            "--trust-stored-code to run it."
        )
    if copy:
        raise InputError(f"the plug-in {found.name} is gone. {plugin_copies.HINT.format(folder=copy.parent)}")
    return str(found)  # Loading it says that it is missing.


def _is_users_own(places: list[str], study: Path) -> bool:
    """Return whether a plug-in's file is the user's, and lies where it lay when the study was made.

    One that is found only by its place relative to the study, or in the study, may have been handed over with it.
    """
    whole = Path(places[-1])
    if not whole.is_absolute() or whole.is_relative_to("/proc") or not whole.exists():
        return False
    if any(_lies_in(whole, Path(folder)) for folder in _INSTALLED):
        return False
    if _lies_in(whole, study / plugin_copies.FOLDER):
        return False
    study_has_not_moved = len(places) > 1 and places[0] == os.path.relpath(whole, study)
    return study_has_not_moved or not _lies_in(whole, study)


def _lies_in(file: Path, folder: Path) -> bool:
    return file.resolve().is_relative_to(folder.resolve())
