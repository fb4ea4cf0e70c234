"""Simulated sensors. Flight code never imports these."""
