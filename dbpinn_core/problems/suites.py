"""The built-in problems by suite. Each is a module of that name in its first suite's folder, with such a variable."""

from importlib import import_module

SUITES = {
    "paper": ("klein_gordon", "wave", "helmholtz", "allen_cahn", "burgers_inverse", "cavity"),
    "pinnacle": (
        "wave_1d", "heat_multiscale", "poisson_5d", "heat_5d", "poisson_inverse", "heat_inverse", "gray_scott",
        "kuramoto", "burgers_1d", "poisson_holes", "poisson_boltzmann", "heat_long", "smooth_lid", "back_step",
    ),
    "applied": (
        "rod_si", "fick_inverse", "bent_plate", "stokes", "cylinder", "polar", "two_layers", "point_load", "half_line",
        "soliton", "square_well", "quench", "convection", "oscillator",
    ),
    "fronts": ("burgers_forward", "stiff_reaction"),
    "hard": ("kuramoto", "kdv", "ginzburg_landau", "gray_scott", "cavity_1000"),
    "benchmark": (
        "klein_gordon_5", "schrodinger_soliton", "kdv_soliton", "convection_15", "reaction_front", "helmholtz_3",
        "kovasznay_40", "poisson_cube", "three_holes", "burgers_fit",
    ),
}  # fmt: skip
MODULES: dict[str, str] = {}
for _suite, _names in SUITES.items():
    MODULES |= {name: f"dbpinn_core.problems.{_suite}.{name}" for name in _names if name not in MODULES}

REFERENCE_FILES = {
    "burgers_1d": "burgers1d.dat",
    "poisson_holes": "poisson1_cg_data.dat",
    "poisson_boltzmann": "poisson_boltzmann2d.dat",
    "heat_long": "heat_longtime.dat",
    "smooth_lid": "lid_driven_a4.dat",
    "back_step": "ns_0_obstacle.dat",
}
"""PINNacle's own COMSOL exports, which dbpinn does not ship. They are in the folder `ref` of its repository."""


def is_built_in_and_steady(name: str) -> bool:
    """Return whether this is a built-in problem without a time coordinate."""
    return name in MODULES and getattr(import_module(MODULES[name]), name).region.time is None
