"""What stands between a caller and the code: argument checks, and the receiver's options."""
