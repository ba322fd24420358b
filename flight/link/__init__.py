"""CCSDS space packets on a serial line. See docs/telemetry.md."""
