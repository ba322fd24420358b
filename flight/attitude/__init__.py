"""From named stars to an attitude and its covariance."""
