"""Star tracking: from an image of the sky to an attitude."""
