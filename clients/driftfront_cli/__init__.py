"""The `driftfront` command."""
