"""The mean field between chains, and the random-phase approximation (RPA) around it.

With `zJ`, the mean field is the same on every spin. `probes.py` computes a single chain in such a field,
`patches.py` interpolates between fields, and `solution.py` finds the one that is self-consistent.

With `couplings`, each spin of a magnetic cell has its own. `sublattices.py` computes the chains in such
fields, and `settling.py` makes those self-consistent. `instability.py` finds the ordering temperature, and
`phases.py` the equilibrium state. `rpa.py` gives its spectra, which `crystal_run.py` computes as a worker's
task.
"""
