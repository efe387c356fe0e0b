# cython: language_level=3, boundscheck=False, wraparound=False, freethreading_compatible=True
"""Algorithms 1 and 2 of Zeb's paper, with the corrections that fockmap's docs list."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t

from fockmap cimport cython_api as capi

import numpy as np


cdef int64_t dimension(int64_t n, int64_t m) except -1:
    cdef int64_t pntr, size
    capi.check(capi.sizes(n, m, n, n + 1, &pntr, &size))
    return size


def density_matrix(int64_t n, int64_t m, state):
    """Algorithm 1, with a cursor: rho[a, b] = sum_j psi[k] conj(psi[k']) sqrt(f f') / n.

    k = map[j, a] has f = freq[j, a] + 1 subsystems on level a, and likewise k' and f' for b.
    """
    cdef const double complex[::1] psi = np.ascontiguousarray(state, complex)
    if psi.shape[0] != dimension(n, m):
        raise ValueError(f"state must have {dimension(n, m)} entries, not {psi.shape[0]}")
    cdef double complex[:, ::1] rho = np.zeros((m + 1, m + 1), complex)
    cdef int32_t[::1] f = np.empty(m + 1, np.int32)
    cdef int64_t[::1] k = np.empty(m + 1, np.int64)
    cdef int64_t a, b
    cdef double weight
    cdef capi.fockmap_cursor* cursor
    capi.check(capi.cursor_new(n, m, 0, dimension(n - 1, m), &cursor))
    with nogil:
        while capi.cursor_next(cursor, &f[0], &k[0]) == capi.OK:
            for a in range(m + 1):
                for b in range(m + 1):
                    weight = sqrt((f[a] + 1.0) * (f[b] + 1.0)) / n
                    rho[a, b] = rho[a, b] + psi[k[a]] * psi[k[b]].conjugate() * weight
        capi.cursor_free(cursor)
    return np.asarray(rho)


def lowering(int64_t n, int64_t m):
    """Algorithm 2, with tables: the matrix of sum_i b_i, H[k, k'] = sqrt((a + 1) f f').

    k = map[j, a] and k' = map[j, a + 1], and sqrt(f f') = n ratio[j, a] ratio[j, a + 1].
    """
    cdef int64_t j, a, rows = dimension(n - 1, m)
    cdef double[:, ::1] matrix = np.zeros((dimension(n, m), dimension(n, m)))
    cdef int64_t[:, ::1] k = np.empty((rows, m + 1), np.int64)
    cdef double[:, ::1] ratio = np.empty((rows, m + 1))
    with nogil:
        capi.check(capi.mapping_view(n, m, 0, k))
        capi.check(capi.ratios_view(n, m, 0, ratio))
        for j in range(rows):
            for a in range(m):
                matrix[k[j, a], k[j, a + 1]] += sqrt(a + 1.0) * n * ratio[j, a] * ratio[j, a + 1]
    return np.asarray(matrix)
