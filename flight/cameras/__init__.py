"""Where frames come from: a Pi camera, files or a pipe; and exposure and dark frames."""
