"""Refuse GCC extensions, which MSVC lacks, outside an #if that asks about the compiler."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

EXTENSION = re.compile(r"__u?int128|__builtin_|__attribute__|__restrict__|__asm__|__typeof__")
GUARD = re.compile(r"__GNUC__|__clang__|_MSC_VER|__SIZEOF_INT128__|__has_(builtin|attribute)")


def unguarded(path: Path) -> Iterator[str]:
    guards: list[bool] = []  # one for each open #if
    for number, line in enumerate(path.read_text(encoding="utf-8").splitlines(), 1):
        directive = line.strip()
        if re.match(r"#(if|ifdef|ifndef)\b", directive):
            guards.append(bool(GUARD.search(line)))
        elif directive.startswith("#elif"):
            guards[-1] |= bool(GUARD.search(line))
        elif directive.startswith("#endif"):
            guards.pop()
        elif not any(guards) and (found := EXTENSION.search(line)):
            yield f"{path}:{number}: {found[0]} needs a guard and a fallback for MSVC"


if __name__ == "__main__":
    faults = [fault for name in sys.argv[1:] for fault in unguarded(Path(name))]
    sys.exit("\n".join(faults) or 0)
