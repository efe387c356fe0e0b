"""Counting tables of spaces, and the matrix elements of polynomials by rows and by blocks."""
