"""What a real radio needs, free of UHD and of the scheduler."""
