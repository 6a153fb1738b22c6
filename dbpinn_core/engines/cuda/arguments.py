"""What the kernels take. Each class mirrors the struct of its name in kernels.cuh."""

from ctypes import Structure, c_double, c_int, c_void_p

MOST_REQUESTS = 64
"""In one launch, whose argument may take 4,096 bytes."""


class Request(Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("table", "point_weights", "given", "shares")),
        *((name, c_int) for name in ("program", "term", "sides", "count", "first_tile", "first_error")),
    )


class Job(Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("weights", "packed", "embedding", "term_weights", "errors", "sums", "tapes")),
        ("tiles", c_int),
        ("count", c_int),
        ("requests", Request * MOST_REQUESTS),
    )


class Sum(Structure):
    _fields_ = (("sums", c_void_p), ("gradient", c_void_p), ("blocks", c_int))


class AdamStep(Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("theta", "moments", "gradient")),
        *((name, c_double) for name in ("share1", "share2", "epsilon", "rate")),
        ("size", c_int),
    )
