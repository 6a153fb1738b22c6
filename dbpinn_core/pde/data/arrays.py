"""Named columns from files of arrays: npz, and MATLAB's mat."""

from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dbpinn_core.pde.data.headers import Wanted, with_complex_parts
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError


def _matlab_7_3(path: Path, largest: int) -> dict[str, Any]:
    """Such a file is HDF5. MATLAB writes the axes in reverse, and a complex number as a pair."""
    import h5py  # noqa: PLC0415

    arrays = {}
    with h5py.File(path, "r") as file:
        in_this_file = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
        datasets = {name: file[name] for name in in_this_file if isinstance(file[name], h5py.Dataset)}
        if sum(dataset.nbytes for dataset in datasets.values()) > largest:
            raise InputError(f"{path}: unpacked, it is above the limit of {largest:,} bytes.")
        for name, dataset in datasets.items():
            if dataset.attrs.get("MATLAB_class") not in (b"char", b"cell") and not dataset.attrs.get("MATLAB_empty"):
                values = np.asarray(dataset[()]).T
                arrays[name] = values["real"] + 1j * values["imag"] if values.dtype.names else values
    return arrays


def _stored(path: Path, largest: int) -> Mapping[str, Any]:
    if path.suffix.lower() == ".npz":
        return np.load(path, allow_pickle=False)  # type: ignore[no-any-return]
    with path.open("rb") as file:
        head = file.read(520)
    if b"\x89HDF" in (head[:4], head[512:516]):
        return _matlab_7_3(path, largest)
    from scipy.io import loadmat  # noqa: PLC0415

    return dict(loadmat(path))


def read_arrays(wanted: Wanted, largest: int) -> dict[str, Array]:
    path, stored = wanted.path, _stored(wanted.path, largest)
    parts = with_complex_parts({n: stored[n] for n in stored if f"{n}_re" in wanted.any_of}, wanted.any_of)
    stored = ChainMap(stored, parts)  # type: ignore[arg-type]
    keys = [key for key in stored if not key.startswith("__")]
    columns = wanted.match(keys, "its arrays")
    if columns is None:
        raise wanted.not_found(keys)
    arrays = {}
    for name, index in columns.items():
        array = np.atleast_1d(np.squeeze(np.real_if_close(stored[keys[index]], tol=1e-9)))
        if array.dtype.kind not in "fiu":
            raise InputError(f"{path}, column '{keys[index]}': holds {array.dtype}, not real numbers.")
        wrong = np.argwhere(np.isinf(array) if name in wanted.may_be_missing else ~np.isfinite(array))
        if len(wrong):
            row = ", ".join(map(str, wrong[0] + 1))
            raise InputError(f"{path}, row {row}, column '{keys[index]}': the value is missing or not finite.")
        arrays[name] = array.astype(float)
    return _on_one_grid(wanted, arrays)


def _on_one_grid(wanted: Wanted, arrays: dict[str, Array]) -> dict[str, Array]:
    """Flatten arrays of one shape, or fields given on the grid of one vector per coordinate."""
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) == 1:
        return {name: array.ravel() for name, array in arrays.items()}
    lengths = [arrays[name].size for name in wanted.required]
    fields = {name: array for name, array in arrays.items() if name not in wanted.required}
    if any(len(shapes[n]) > 1 for n in wanted.required) or any(
        sorted(a.shape) != sorted(lengths) for a in fields.values()
    ):
        raise InputError(f"{wanted.path}: shape mismatch, {shapes}. Give one value a point, or a grid.")
    if len(set(lengths)) < len(lengths):
        raise InputError(
            f"{wanted.path}: the order of the axes is ambiguous, {shapes}. Store each coordinate in the field's shape."
        )
    grids = np.meshgrid(*(arrays[name] for name in wanted.required), indexing="ij")
    turned = {name: a.transpose([a.shape.index(n) for n in lengths]) for name, a in fields.items()}
    return {name: a.ravel() for name, a in (dict(zip(wanted.required, grids, strict=True)) | turned).items()}
