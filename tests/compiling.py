"""Compile an extension against the fockmap that this interpreter has installed."""

import importlib.util
import os
import subprocess
import sys
import sysconfig
from pathlib import Path


def build(folder, name, *arguments):
    """Run Python with `arguments` in `folder`, and import the module `name` that it builds."""
    quick = {} if os.name == "nt" else {"CFLAGS": "-O0", "CXXFLAGS": "-O0"}
    command = [sys.executable, *arguments]
    done = subprocess.run(command, cwd=folder, env={**os.environ, **quick}, capture_output=True)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    file = Path(folder, name + sysconfig.get_config_var("EXT_SUFFIX"))
    spec = importlib.util.spec_from_file_location(name, file)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    sys.modules.pop(name, None)
    return module


def cythonize(folder, name, text):
    Path(folder, f"{name}.pyx").write_text(text, encoding="utf-8")
    return build(folder, name, "-m", "Cython.Build.Cythonize", "-i", f"{name}.pyx")
