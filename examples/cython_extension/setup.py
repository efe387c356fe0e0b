from Cython.Build import cythonize
from setuptools import setup

# There is nothing to link and no header to find: Cython looks for fockmap's .pxd on sys.path.
setup(ext_modules=cythonize("paper_algorithms.pyx", build_dir="build"), py_modules=[])
