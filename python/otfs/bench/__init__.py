"""What `otfs bench` measures. Private."""
