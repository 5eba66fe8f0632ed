"""Finite-temperature spectra of quantum spin chains with symmetric METTS.

The Python API is what ``__all__`` lists. Every submodule is internal and may change.
"""

from symetts_hpc.api import load, run
from symetts_hpc.errors import SymettsError

__version__ = "0.2.0"
__all__ = ["SymettsError", "__version__", "load", "run"]
