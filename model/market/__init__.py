"""What a market quotes and how it counts: quotes, conventions, periods and dates."""
