"""Measuring the systematic error on a finite chain, and refining until it meets the tolerance."""
