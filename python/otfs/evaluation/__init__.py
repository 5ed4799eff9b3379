"""Monte Carlo measurement of the radar, behind `otfs evaluate`."""
