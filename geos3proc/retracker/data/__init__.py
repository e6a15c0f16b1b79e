"""What the steps pass on: the track, its averages, their fits, and the calibration."""
