"""The Driftfront decision service."""
