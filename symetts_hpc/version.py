"""The version, which runs and checkpoints record."""

__version__ = "0.2.0"
