"""Reading measured points."""
