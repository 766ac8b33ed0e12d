"""The default policy. docs/adaptive.md gives the design and the evidence for each part.

`noise` learns how rewards scatter, `detector` weighs where a change may have come, `beliefs` sums
up each arm, and `sampling` turns beliefs into probabilities. `learning` takes in a reward.
"""
