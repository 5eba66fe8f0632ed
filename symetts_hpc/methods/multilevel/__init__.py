"""Multilevel sampling: all seeds are evolved coarsely, and a few again finely to remove the bias.

After Giles, "Multilevel Monte Carlo methods".
"""
