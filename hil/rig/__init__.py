"""What a run is carried out on: the flight process or a real tracker, the line, and the clock."""
