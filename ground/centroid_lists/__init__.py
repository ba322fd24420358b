"""Centroid lists in CSV files, however a script or a spreadsheet saved them."""
