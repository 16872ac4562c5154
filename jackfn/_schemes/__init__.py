"""Deletion schemes: which rows each replicate drops, and with what coefficients they combine."""
