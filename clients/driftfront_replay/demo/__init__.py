"""Simulated traffic at a pace that a person can follow."""
