"""Where the UCB policies keep their numbers. The table and shared parts are a stored format."""

# settings[...]
DISTANCE, LOG_LOG_WEIGHT = range(2)
DISCOUNT = LOG_DELTA = 2  # No policy has both.

# table[arm, objective, ...]: sums over the samples that count. A detector's hulls follow them.
COUNT, SUM, SQUARES = range(3)
TOTALS = 3
