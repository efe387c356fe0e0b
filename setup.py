"""Compile each src/FOLDER/NAME.pyx into fockmap._kernels.FOLDER.NAME, and the public cython_api.

FOCKMAP_ABI3=0 builds for this Python alone, in place of the stable ABI of 3.11 and later.
FOCKMAP_CHECKED=1 restores Cython's bounds checks and adds AddressSanitizer and UBSan.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("FOCKMAP_CHECKED") == "1"
ABI3 = (
    os.environ.get("FOCKMAP_ABI3") != "0"
    and sys.implementation.name == "cpython"
    and not sysconfig.get_config_var("Py_GIL_DISABLED")
)
BUILD = f"build/{'checked' if CHECKED else 'release'}-{'abi3' if ABI3 else 'native'}"
HEADERS = sorted(p.as_posix() for p in Path("src").rglob("*.h"))
SHARED = "fockmap._kernels._cyutility"  # Cython's memoryview code, compiled once for all modules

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
    return Extension(
        name,
        [source],
        include_dirs=["src", *sorted({Path(header).parent.as_posix() for header in HEADERS})],
        depends=[*HEADERS, "setup.py"],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if ABI3 else [],
        py_limited_api=ABI3,
        extra_compile_args=compile_args,
        extra_link_args=link_args,
    )


class BuildExt(build_ext):
    def accepts(self, flag: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("int probe;\n")
            command = [*self.compiler.compiler_so, "-Werror", flag, "-c", source.name]
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0

    def build_extensions(self) -> None:
        # Intel cores from Skylake to Cascade Lake run a loop from their slow decoders if a jump in
        # it touches a 32-byte boundary. Padding avoids that, and runs on any x86 processor.
        if sys.platform != "win32":
            flag = "-mbranches-within-32B-boundaries"
            padding = [spelling for spelling in (f"-Wa,{flag}", flag) if self.accepts(spelling)]
            for module in self.extensions:
                module.extra_compile_args = [*module.extra_compile_args, *padding[:1]]
        super().build_extensions()

    def copy_extensions_to_source(self) -> None:
        # A module from another kind of build would stay if it is newer, or be imported first if
        # its suffix is more specific.
        for pattern in ("*.so", "*.pyd"):
            for stale in Path("fockmap").rglob(pattern):
                stale.unlink()
        super().copy_extensions_to_source()


def module_name(source: Path) -> str:
    parts = source.with_suffix("").parts[1:]
    return ".".join(["fockmap", *["_kernels"] * (len(parts) > 1), *parts])


kernels = [extension(module_name(p), p.as_posix()) for p in sorted(Path("src").rglob("*.pyx"))]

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
            # A promise for every module in src/: its globals are written only at import.
            "freethreading_compatible": True,
        },
    ),
    cmdclass={"build_ext": BuildExt},
    options={
        "build": {"build_base": BUILD},
        "build_ext": {"parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if ABI3 else {},
    },
)
