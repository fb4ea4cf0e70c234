"""Estimators: from measurements to states with covariances."""
