"""The desktop side: catalogue, SPD builder, simulator, training, station, benchmarks."""
