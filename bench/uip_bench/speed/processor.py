"""The processor and its vector instructions: `python -m uip_bench.speed.processor` names them."""

from __future__ import annotations

import platform
from pathlib import Path

import numpy as np

_WIDEST_FIRST = {
    "avx512f": "AVX-512",
    "avx2": "AVX2",
    "avx": "AVX",
    "sse2": "SSE2",
    "sve": "SVE",
    "neon": "NEON",
}


def _features() -> list[str]:
    """What the kernels are compiled for, in LLVM's words: `+avx2`, `-avx512f` and so on."""
    import numba
    from llvmlite.binding import get_host_cpu_features

    given: str | None = numba.config.CPU_FEATURES
    try:
        return (get_host_cpu_features().flatten() if given is None else given).split(",")
    except RuntimeError:  # LLVM cannot tell on this system
        return []


def _numpy_extensions() -> list[str]:
    found: list[str] = np.show_config(mode="dicts")["SIMD Extensions"].get("found", [])
    return found


def without_avx512() -> dict[str, str]:
    """The environment variables that hold Numba, NumPy, OpenBLAS and PyTorch to AVX2."""
    features = _features()
    if "+avx512f" not in features:
        return {}
    wide = ("+avx512", "+avx10", "+evex")
    kept = ["-" + each[1:] if each.startswith(wide) else each for each in features]
    dropped = [name for name in _numpy_extensions() if name.startswith(("AVX512", "X86_V4"))]
    return {
        "NUMBA_CPU_FEATURES": ",".join(kept),
        "NPY_DISABLE_CPU_FEATURES": " ".join(dropped),
        "OPENBLAS_CORETYPE": "Haswell",
        "ATEN_CPU_CAPABILITY": "avx2",
    }


def describe() -> str:
    """The processor's name, and the widest instructions that this process's kernels may use."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    features = _features()
    widest = [name for feature, name in _WIDEST_FIRST.items() if f"+{feature}" in features]
    name = names[0] if names else platform.processor() or platform.machine()
    return f"{name} with {widest[0] if widest else 'unknown vector instructions'}"


if __name__ == "__main__":
    print(describe())
