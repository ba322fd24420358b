"""Training the rate estimator: data, networks, the Kalman filter's tuning, and export."""
