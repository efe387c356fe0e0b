"""Compile each src/NAME.pyx into fockmap.NAME.

FOCKMAP_CHECKED=1 restores Cython's bounds checks and adds AddressSanitizer and UBSan.
"""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("FOCKMAP_CHECKED") == "1"
BUILD = "build/checked" if CHECKED else "build/release"
SHARED = "fockmap._cyutility"  # Cython's memoryview code, compiled once for all modules

if sys.platform == "win32":
    compile_args, link_args = [], []
elif CHECKED:
    link_args = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    compile_args = ["-O1", "-g", "-fno-wrapv", "-ffp-contract=off", *link_args]
else:
    # No fused multiply-adds, so that vector and scalar loops round alike; no errno, so that
    # sqrt vectorises.
    compile_args, link_args = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"], []


def extension(name: str, source: str) -> Extension:
    return Extension(name, [source], extra_compile_args=compile_args, extra_link_args=link_args)


kernels = [extension(f"fockmap.{p.stem}", p.as_posix()) for p in sorted(Path("src").glob("*.pyx"))]

setup(
    ext_modules=cythonize(
        [*kernels, extension(SHARED, "_cyutility.c")],
        build_dir=BUILD,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
