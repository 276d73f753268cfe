"""The family trees of those alive at the end of a run, for tskit."""
