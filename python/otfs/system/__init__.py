"""What every part needs of the operating system."""
