"""A load test: traffic from a log or a simulation, timed and then checked against the service."""
