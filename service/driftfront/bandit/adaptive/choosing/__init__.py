"""From a model's `Posterior` to each arm's share of the next decision. It knows no model."""
