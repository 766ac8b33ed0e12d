"""HTTP: routes, access, errors and the dashboard."""
