"""Real servers for tests: each on a free loopback port, and always cleaned up."""
