"""The ways to get from a kicked state to C(k,t). Each module here holds one, as its `SOLVER`."""
