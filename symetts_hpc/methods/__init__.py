"""The methods and the solvers. Start with `preparations/symetts.py`."""
