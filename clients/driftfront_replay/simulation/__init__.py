"""Simulated worlds, and the loops that play them in process and over HTTP."""
