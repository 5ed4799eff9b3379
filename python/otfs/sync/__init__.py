"""Finds where in the received samples each frame lies. Knows no scheduler and no radio."""
