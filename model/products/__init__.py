"""What can be priced: the options that markets quote, and the trades that users hold."""
