"""Fits parameters to observed densities, through the noise-free equations."""
