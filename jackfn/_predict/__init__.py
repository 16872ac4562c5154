"""Prediction: cross-validation and jackknife+, on the jackknife's samples, schemes and workers."""
