"""The monitor bench: a window that shows the sky, its calibration, and a virtual camera."""
