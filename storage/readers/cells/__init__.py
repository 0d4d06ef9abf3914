"""What one cell says: a number, a date, or a label such as a period, a strike or an index."""
