"""The lid-driven cavity: second-order stream function and vorticity by Newton's method, on two grids, extrapolated."""

import numpy as np
from scipy import sparse
from scipy.interpolate import RectBivariateSpline
from scipy.sparse.linalg import splu

from dbpinn_core.problems.references.stored import stored
from dbpinn_core.support.arrays import Array
from dbpinn_core.support.errors import InputError

_TEST_INTERVALS = 99
_HIGHEST_REYNOLDS = 1000


def stream_function(intervals: int, reynolds: float, guess: Array | None = None) -> Array:
    """ψ at the nodes, (x, y). With ω = −Δψ, solves Δω/Re = ψ_y ω_x − ψ_x ω_y, with Thom's formula at the walls."""
    n, h = intervals, 1 / intervals
    inner = sparse.eye(n - 1, n + 1, k=1)
    first = sparse.diags([-1.0, 1.0], [0, 2], shape=(n - 1, n + 1)) / (2 * h)
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], shape=(n - 1, n + 1)) / h**2
    # These take all nodes to the inner ones; `spread` goes back, with ψ = 0 on the walls.
    dx, dy, laplacian = (
        sparse.kron(first, inner),
        sparse.kron(inner, first),
        sparse.kron(second, inner) + sparse.kron(inner, second),
    )
    spread = sparse.kron(inner, inner).T
    mirrored = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n + 1, n + 1)).tolil() / h**2
    mirrored[0, 1] = mirrored[n, n - 1] = 2 / h**2
    vorticity = (-sparse.kronsum(mirrored, mirrored) @ spread).tocsr()
    lid = np.zeros((n + 1, n + 1))
    lid[:, n] = -2 / h

    line = np.linspace(0, 1, n + 1)
    psi = np.zeros((n - 1) ** 2) if guess is None else spline(guess)(line[1:-1], line[1:-1]).ravel()
    factors, change = None, np.inf
    for _ in range(60):
        omega, u, v = vorticity @ psi + lid.ravel(), dy @ (spread @ psi), -(dx @ (spread @ psi))
        transport = laplacian / reynolds - sparse.diags(u) @ dx - sparse.diags(v) @ dy
        if factors is None or change > 1e-3:  # Close to the solution the old factors serve.
            jacobian = transport @ vorticity + (sparse.diags(dy @ omega) @ dx - sparse.diags(dx @ omega) @ dy) @ spread
            factors = splu(
                jacobian.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
            )
        step = factors.solve(transport @ omega)
        psi, change = psi - step, np.abs(step).max()
        if change < 1e-11:
            return np.asarray((spread @ psi).reshape(n + 1, n + 1))
    raise InputError(f"the cavity's reference solver did not converge at Re = {reynolds:g}.")


def spline(values: Array) -> RectBivariateSpline:
    line = np.linspace(0, 1, len(values))
    return RectBivariateSpline(line, line, values, kx=5, ky=5)


def _flow(psi: Array) -> Array:
    u, v = np.zeros((2, *psi.shape))
    u[1:-1, 1:-1] = (psi[1:-1, 2:] - psi[1:-1, :-2]) * (len(psi) - 1) / 2
    v[1:-1, 1:-1] = (psi[:-2, 1:-1] - psi[2:, 1:-1]) * (len(psi) - 1) / 2
    u[1:-1, -1] = 1
    return np.array([psi, u, v])


def solve(intervals: int, reynolds: float) -> dict[str, Array]:
    """ψ, u and v on a grid, by Richardson's extrapolation from it and from one twice as fine."""
    guess = None
    for easier in np.linspace(0, reynolds, int(np.ceil(reynolds / 100)) + 1)[1:]:
        guess = stream_function(min(intervals, _TEST_INTERVALS), easier, guess)
    coarse = stream_function(intervals, reynolds, guess)
    fine = stream_function(2 * intervals, reynolds, coarse)
    return dict(zip(("psi", "u", "v"), (4 * _flow(fine)[:, ::2, ::2] - _flow(coarse)) / 3, strict=True))


def converged(reynolds: float) -> dict[str, Array]:
    if not 0 < reynolds <= _HIGHEST_REYNOLDS:
        raise InputError(f"the cavity has a reference for Re above 0 and up to {_HIGHEST_REYNOLDS}, not {reynolds:g}.")
    return stored(f"cavity-1-{float(reynolds)!r}", lambda: solve(2 * _TEST_INTERVALS, reynolds))


def reference(Re: float) -> dict[str, Array]:  # noqa: N803 (the problem's parameter)
    """The speed on the test grid, less the lid's two corners, where it is undefined."""
    flow, line = converged(Re), np.linspace(0, 1, _TEST_INTERVALS + 1)
    x, y = np.meshgrid(line, line, indexing="ij")
    defined = (y < 1) | ((x > 0) & (x < 1))
    return {"x": x[defined], "y": y[defined], "speed": np.hypot(flow["u"], flow["v"])[::2, ::2][defined]}
