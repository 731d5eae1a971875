"""The length of a first run that is then lengthened as needed."""

WARMUP_SWEEPS = 200
# It starts with so many times fewer sweeps than a run that is not lengthened.
SHORTENING = 4
# A chain has at least so many draws.
MIN_FIRST_DRAWS = 200
# It also has at least so many sweeps.
MIN_FIRST_SWEEPS = 400
