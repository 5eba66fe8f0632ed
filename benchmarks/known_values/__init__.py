"""Is it right, against known values?"""
