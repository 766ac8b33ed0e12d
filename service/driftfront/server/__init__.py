"""The processes of a running service: the listener, the workers and the embedded store."""
