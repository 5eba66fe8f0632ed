"""The ways to prepare thermal states. Each module here holds one, as its `METHOD`."""
