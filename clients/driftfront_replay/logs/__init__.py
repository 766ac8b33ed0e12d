"""Logs of random choices: reading them, generating synthetic ones, and replaying them."""
