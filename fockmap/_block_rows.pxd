# Private: CSR rows from blocks.

from fockmap._blockwise cimport Job

cdef void assemble(const Job* job) noexcept nogil
