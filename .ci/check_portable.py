"""Refuse C that MSVC would see and cannot compile, in the given headers and Cython sources.

Each file is preprocessed with MSVC's macros, so any guard that hides the code from it will do.
"""

import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

MISSING = re.compile(
    r"__u?int128|__builtin_\w+|__(attribute|restrict|asm|typeof)__|\b_Complex\b"
    r"|<(unistd|pthread|alloca|cpuid|x86intrin|sys/mman)\.h>"
)
AS_MSVC = ["-undef", "-U__has_builtin", "-U__has_attribute", "-D_MSC_VER=1940", "-D_WIN32"]


def faults(path: Path) -> Iterator[str]:
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".h":  # keep only the directives of verbatim C, not Cython's comments
        text = re.sub(r"#(?!(if|ifn?def|elif|else|endif|define|undef|include)\b).*", "", text)
    text = re.sub(r"#\s*include\b", "", text)  # name a header without reading it
    command = ["clang", "-E", "-dD", "-w", *AS_MSVC, "-xc", "-"]
    seen = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, check=True)
    source, number = "", 0
    for line in seen.stdout.splitlines():
        if marker := re.match(r'# (\d+) "(.*)"', line):
            source, number = marker[2], int(marker[1])
            continue
        if source == "<stdin>" and (found := MISSING.search(line)):
            yield f"{path}:{number}: {found[0]} needs a guard and a fallback for MSVC"
        number += 1


if __name__ == "__main__":
    found = [fault for name in sys.argv[1:] for fault in faults(Path(name))]
    sys.exit("\n".join(found) or 0)
