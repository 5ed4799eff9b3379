"""What a real radio needs. Only device.py knows UHD, and nothing here knows the scheduler."""
