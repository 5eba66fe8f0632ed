"""What the METTS methods share: product states, the Markov chain, and judging its samples."""
