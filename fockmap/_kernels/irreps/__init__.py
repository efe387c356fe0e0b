"""Gelfand-Tsetlin patterns: their counting table, and matrix elements between them."""
