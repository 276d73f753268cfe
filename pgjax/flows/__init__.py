"""Velocity fields and their domains. Nothing here knows of populations."""
