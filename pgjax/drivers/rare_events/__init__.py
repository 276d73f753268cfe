"""Lifetimes too long to wait for, by weighted-ensemble sampling on top of the ensemble engine."""
