"""Kernels for Lindblad equations on the blocks of a density matrix."""
