"""The parts of make-bec: its options, their defaults from a history, calibration and the summary."""
