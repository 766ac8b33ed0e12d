"""Simulators, log readers and the tools that drive a service with them."""
