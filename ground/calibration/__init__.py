"""Fitting a camera model to photographs of the sky."""
