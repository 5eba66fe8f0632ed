"""The parts of the method for infinite chains. `preparations/infinite.py` puts them together."""
