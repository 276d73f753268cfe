"""Keeps an import that the example of version 0.1 used."""
