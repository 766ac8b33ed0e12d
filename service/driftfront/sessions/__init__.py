"""The use cases: what a session is, and how a worker decides and learns with it."""
