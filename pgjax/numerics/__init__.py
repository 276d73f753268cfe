"""Random numbers and small numerical tools. Nothing here knows of models."""
