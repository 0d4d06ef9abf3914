"""How prices move with the quotes that a calibration was made from."""
