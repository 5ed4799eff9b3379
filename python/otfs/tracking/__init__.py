"""From the reports of single frames to tracks that last."""
