"""Which of a step's 16 random streams serves what. A flow may take the last."""

FATES = 1
TRIALS = 7

# One for each axis.
KICKS = (0, 3)
PLACES = (2, 4)
BRIDGES = (5, 6)
