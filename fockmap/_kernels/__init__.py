"""The compiled kernels: the declarations and built modules of src/, in the same folders.

A kernel checks no arguments, needs no GIL, and fills a range of rows that may start anywhere.
"""
