"""Runs many replicas of any system. Nothing here knows which model it is, or of files."""
