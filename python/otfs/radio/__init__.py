"""What a real radio needs. Only *_device.py know a driver, and nothing here knows the scheduler."""
