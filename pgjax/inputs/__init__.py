"""Turns users' text, tables and NetCDF into clean arrays. Nothing here imports JAX."""
