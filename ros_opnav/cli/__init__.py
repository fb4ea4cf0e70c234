"""The `opnav` command."""
