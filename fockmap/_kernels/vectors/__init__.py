"""Sums of long vectors, and their products with stored matrices."""
