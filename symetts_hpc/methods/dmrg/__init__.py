"""Ground levels, sector by sector."""
