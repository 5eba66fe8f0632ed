"""Rank 0 and its workers."""
