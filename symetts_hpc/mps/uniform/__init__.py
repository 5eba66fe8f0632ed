"""States of an infinite chain: uniform ones, and those that a kick has changed within a window."""
