"""What a flow runs within: its frame, the way of its days, its workers and its summary."""
