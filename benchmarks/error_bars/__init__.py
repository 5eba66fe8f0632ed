"""Are the error bars and the verdict honest?"""
