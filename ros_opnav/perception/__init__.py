"""Pixels or points to measurements. No filter is here."""
