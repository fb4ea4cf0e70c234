"""Loading, running, scoring and reporting a scenario."""
