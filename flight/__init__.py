"""Everything that runs on the Pi: cameras, centroids, identify, attitude, rate, link, loop."""
