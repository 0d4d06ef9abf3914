"""Risk-neutral paths of a calibrated model: `paths` steps the state, and `scenarios` turns it into rates."""
