"""The ground station: telemetry shown on a local page, logged, exported and forwarded."""
