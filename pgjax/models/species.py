"""The names of the two species and of the ways that their contest ends. Importing this needs no JAX."""

SPECIES = ("A", "B")
COEXISTING, A_FIXED, B_FIXED, BOTH_EXTINCT = range(4)
