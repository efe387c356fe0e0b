"""Compile extensions against the fockmap that this interpreter has installed."""

import importlib.util
import os
import subprocess
import sys
import sysconfig
from pathlib import Path


def build(folder, *arguments):
    """Run Python with `arguments` in `folder`."""
    env = dict(os.environ, CFLAGS="-O0 -g0", CXXFLAGS="-O0 -g0")  # MSVC reads neither
    if "ASAN_OPTIONS" in env:  # the compilers load none of our code, and crawl under a sanitizer
        env = {k: v for k, v in env.items() if k not in ("LD_PRELOAD", "PYTHONMALLOC")}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True)
    output = (done.stdout + done.stderr).decode(errors="replace")
    assert done.returncode == 0, output
    assert "cython_api.pxd:" not in output, output  # no warnings or hints that a user cannot mend


def load(folder, name):
    file = Path(folder, name + sysconfig.get_config_var("EXT_SUFFIX"))
    spec = importlib.util.spec_from_file_location(name, file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)
    return module


def cythonize(folder, **sources):
    """The modules with these names and texts. One process builds all: Cython is slow to warm up."""
    for name, text in sources.items():
        Path(folder, f"{name}.pyx").write_text(text, encoding="utf-8")
    build(folder, "-m", "Cython.Build.Cythonize", "-i", "-j1", "*.pyx")
    return {name: load(folder, name) for name in sources}
