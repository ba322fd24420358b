"""The onboard loop round the tracker: commands, telemetry, health and systemd."""
