"""Does it reproduce the paper?"""
