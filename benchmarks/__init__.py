"""Full-size checks, grouped by the question that each answers. `python -m benchmarks` lists them."""
