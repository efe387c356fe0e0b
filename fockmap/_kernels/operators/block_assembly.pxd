# Private: CSR rows from blocks.

from fockmap._kernels.operators.block_product cimport Job

cdef void assemble(const Job* job) noexcept nogil
