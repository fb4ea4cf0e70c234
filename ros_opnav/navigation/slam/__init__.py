"""Navigating round an unknown body, and mapping it, with random finite sets."""
