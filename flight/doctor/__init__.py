"""What `spearstar doctor` does: checks, timings, the focus aid and dark frames."""
